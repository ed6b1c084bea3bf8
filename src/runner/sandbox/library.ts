// All that touches @anthropic-ai/sandbox-runtime, which takes long to load and so is loaded on first use.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import type { SandboxManager, SandboxRuntimeConfig } from '@anthropic-ai/sandbox-runtime' with {
  'resolution-mode': 'import',
};
import { causeOf, EnvironmentError } from '../../core/errors';
import { asksForSandbox, type SandboxPlan } from '../../core/sandbox/bounds';
import { oneLine } from '../../core/text';
import { isWithin } from '../../core/paths';
import { findOnPath } from '../../system/find-program';
import { type FileBounds, type Programs } from './profile';

export const loadLibrary = async (): Promise<typeof SandboxManager> =>
  (await import('@anthropic-ai/sandbox-runtime')).SandboxManager;

/** The library opens these to every command. */
const ITS_OWN_WRITES = [
  '/tmp/claude',
  '/private/tmp/claude',
  join(homedir(), '.npm/_logs'),
  join(homedir(), '.claude/debug'),
];
const PACKAGES = { bash: 'bash', bwrap: 'bubblewrap', socat: 'socat', rg: 'ripgrep' };

/** By absolute path, so that no task can put a program of its own in their place. */
export function findPrograms(env: NodeJS.ProcessEnv): Programs {
  if (process.platform === 'darwin') return { bash: '/bin/bash' };
  const folders = (env.PATH ?? '')
    .split(':')
    .filter((folder) => isAbsolute(folder) && !folder.includes('/node_modules/'));
  const found = Object.entries(PACKAGES).map(([program, from]) => ({
    program,
    from,
    path: findOnPath(program, folders),
  }));
  const missing = found.filter(({ path }) => !path).map(({ from }) => from);
  if (missing.length > 0)
    throw new EnvironmentError(`it needs ${missing.join(', ')}. Run: sudo apt-get install ${missing.join(' ')}`);
  return Object.fromEntries(found.map(({ program, path }) => [program, path])) as unknown as Programs;
}

/** No host is allowed outright: the library asks about each. */
export function configOf(
  { write, read, hidden, readOnly }: FileBounds,
  { bwrap, socat }: Programs,
): SandboxRuntimeConfig {
  const paths = (rules: { path: string }[]): string[] => rules.map(({ path }) => path);
  const unwanted = ITS_OWN_WRITES.filter((own) => !write.some((path) => isWithin(path, own) || isWithin(own, path)));
  // It would read such a path as a pattern, and then protect nothing.
  const odd = [...write, ...read, ...paths(hidden), ...paths(readOnly)].find((path) => /[*?[\]]/.test(path));
  if (odd) throw new EnvironmentError(`A sandbox cannot handle a path with * ? [ or ] in it: ${odd}`);
  return {
    bwrapPath: bwrap,
    socatPath: socat,
    // It would search the folder of this process for files to protect. The bounds name them instead.
    ripgrep: { command: '/bin/sh', args: ['-c', ':'] },
    network: { allowedDomains: [], deniedDomains: [] },
    filesystem: {
      allowWrite: write,
      allowRead: read,
      denyRead: paths(hidden),
      // For a path that is missing it would leave a stub, which git would then find.
      denyWrite: [...paths(readOnly), ...unwanted].filter((path) => existsSync(path)),
    },
  };
}

/** The start of an argv that runs the rest within these bounds, with no network at all. It may be used many times. */
export async function offlinePrefix(bounds: FileBounds, programs: Programs): Promise<string[]> {
  const library = await loadLibrary();
  const config = configOf(bounds, programs);
  library.updateConfig(config);
  const wrapped = await library.wrapWithSandbox('eval "exec $UNKNOT_ARGV"', programs.bash, config);
  return [programs.bash, '-c', `export UNKNOT_ARGV=$(printf '%q ' "$@"); exec ${wrapped}`, 'sandbox'];
}

let hasWorked = false;

/** Why no sandbox can be had on this machine. It finds out by starting one. */
export async function sandboxFault(env: NodeJS.ProcessEnv): Promise<string | undefined> {
  try {
    const programs = findPrograms(env);
    if (hasWorked) return undefined;
    const [program, ...args] = await offlinePrefix({ write: [], read: [], hidden: [], readOnly: [] }, programs);
    // Without its filter for Unix sockets, the library only warns.
    const { errors, warnings } = (await loadLibrary()).checkDependencies();
    if (errors.length + warnings.length > 0) return [...errors, ...warnings].join('; ');
    await promisify(execFile)(program!, [...args, '/bin/sh', '-c', ':'], { env: { PATH: env.PATH }, cwd: '/' });
    hasWorked = true;
    return undefined;
  } catch (error) {
    const { stderr } = error as { stderr?: string };
    if (!stderr) return causeOf(error);
    return `${oneLine(stderr, 300)}. It needs user namespaces, which a container, or AppArmor on Ubuntu 24.04, may forbid`;
  }
}

export async function missingSandbox(plan: SandboxPlan, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const fault = asksForSandbox(plan) && (await sandboxFault(env));
  return fault ? `it asks for a sandbox, and this machine cannot make one: ${fault}` : undefined;
}
