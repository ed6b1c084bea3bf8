import { readFileSync } from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { causeOf, EnvironmentError } from '../core/errors';
import { shellWord } from '../core/text';
import type { CommandInput } from '../core/work';
import { CHANNEL_VARIABLE, PROXY_VARIABLE } from '../runner/sandbox/channel-client';
import { RUN_VARIABLE } from '../system/process-tree';
import { writeAtomically } from '../system/atomic-file';
import { AGENT_VARIABLE } from '../system/caller';
import { SANDBOX_VARIABLE, type Home } from '../system/home';
import { packageFile } from '../system/package-files';
import { isCredential, SECRETS_VARIABLE, secretValues, withheldNames } from '../system/secrets';
import { worktreeOfRun } from '../worktree/locate';
import { variablesFor } from '../worktree/variables';
import type { Host } from '../host/host';
import { serverVariables } from './mcp-servers';
import { outputVariables } from './outputs';
import { PRESETS } from './presets';
import { signInOf } from './sandbox/sign-in';
import { resolvedEnv } from './task-env';
import { valueVariables } from './values';

const DEFAULT_PATH = '/usr/local/bin:/usr/bin:/bin';

/** The worker's environment without its secrets, then what the task asks for, then Unknot's own variables. */
export async function commandEnvironment(
  host: Host,
  input: CommandInput,
  run: { key: string; promptFile: string },
): Promise<Record<string, string>> {
  const { attempt, program } = input;
  const agent = program.kind === 'agent' ? program.agent : undefined;
  const preset = agent?.preset && PRESETS[agent.preset];
  const signIn = agent && signInOf(agent, host.env);
  const credentials = attempt.sandbox
    ? Object.keys(host.env).filter((name) => isCredential(name) && !signIn?.variables.test(name))
    : [];
  const hidden = [
    ...withheldNames(host.env, attempt.secrets).filter((name) => !preset?.keys.includes(name)),
    ...credentials,
  ];
  const tree = attempt.settings.workspace === 'worktree' ? await worktreeOfRun(host, attempt) : undefined;
  const env: Record<string, string> = Object.fromEntries([
    ...Object.entries(variablesFor(tree, host.env)).flatMap(([name, value]) =>
      value === undefined || hidden.includes(name) ? [] : [[name, value]],
    ),
    ...Object.entries(preset?.env ?? {}),
    ...Object.entries(resolvedEnv(host, attempt)),
    ...Object.entries(attempt.variables),
    ...Object.entries(await valueVariables(host, input)),
    ...Object.entries(agent ? serverVariables(agent, host.env) : {}),
  ]);
  const secrets = secretValues(host.env, attempt.secrets);
  return {
    ...env,
    PATH: `${dirname(await installShim(host.home))}${delimiter}${env.PATH || DEFAULT_PATH}`,
    PWD: attempt.cwd,
    UNKNOT_HOME: host.home.path,
    UNKNOT_MISSION_ID: attempt.missionId,
    UNKNOT_TASK_ID: attempt.taskId,
    UNKNOT_ATTEMPT: String(attempt.number),
    UNKNOT_ABSORBED: JSON.stringify(attempt.absorbed),
    UNKNOT_PROMPT_FILE: run.promptFile,
    ...outputVariables(host, attempt),
    ...(attempt.byAgent && { [AGENT_VARIABLE]: host.home.path }),
    // The runner gives the last two their values. They are named here so that agents pass them on to `unknot mcp`.
    ...(attempt.sandbox && { [SANDBOX_VARIABLE]: host.home.path, [CHANNEL_VARIABLE]: '', [PROXY_VARIABLE]: '' }),
    [RUN_VARIABLE]: run.key,
    [SECRETS_VARIABLE]: Object.keys(env)
      .filter((name) => secrets.includes(env[name]!))
      .join(','),
  };
}

export function shimPath(home: Home): string {
  return home.file('bin', 'unknot');
}

/** Puts this very Unknot, with the worker's Node, on the PATH of tasks. */
async function installShim(home: Home): Promise<string> {
  const path = shimPath(home);
  const script = `#!/bin/sh
# These commands use no network, and loading certificates would triple their start.
case $1 in lock | spawn | wait | ask | inbox | reply | mcp) unset NODE_EXTRA_CA_CERTS NODE_OPTIONS ;; esac
exec ${shellWord(process.execPath)} ${shellWord(packageFile('dist/src/cli/main.js'))} "$@"
`;
  try {
    if (readFileSync(path, 'utf8') === script) return path;
  } catch {
    // It is written below, which reports a lasting problem.
  }
  await writeAtomically(path, script, 0o755).catch((error: unknown) => {
    throw new EnvironmentError(`Cannot write ${path}: ${causeOf(error)}. Is the disk full?`);
  });
  return path;
}
