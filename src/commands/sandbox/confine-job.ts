import { join } from 'node:path';
import { EnvironmentError } from '../../core/errors';
import type { CommandInput } from '../../core/work';
import type { Host } from '../../host/host';
import type { Job } from '../../runner/job';
import { findPrograms } from '../../runner/sandbox/library';
import type { Profile } from '../../runner/sandbox/profile';
import { routesOf } from '../../system/proxy';
import { confineGitIn } from '../../worktree/confined-git';
import { fileBoundsOf } from './file-bounds';
import { openWayToTemporal } from './refusal';
import { signInOf } from './sign-in';

/** `script` is a file that the job runs, and `pipes` are its stdin and stdout. */
export async function confined(
  host: Host,
  { attempt, program, step }: CommandInput,
  job: Job,
  { script, pipes = [] }: { script?: string; pipes?: readonly string[] },
): Promise<Job> {
  const { missionId, taskId, outputs } = attempt;
  const { network, services } = attempt.sandbox!;
  const refusal = openWayToTemporal(host, [attempt.sandbox!]);
  if (refusal) throw new EnvironmentError(`The task cannot run: ${refusal}`);
  const programs = programsOn(host);
  const signIn = program.kind === 'agent' ? signInOf(program.agent, job.env) : undefined;
  const { tree, temp, ...files } = await fileBoundsOf(host, attempt, signIn);
  if (tree) await confineGitIn(tree.path, files.hidden);
  const scratch = host.home.scratch(missionId);
  const launcher = join(scratch, `${job.owner.key}.launcher`);
  const given = [
    launcher,
    host.home.file('bin'),
    join(host.home.logs(missionId, taskId), 'values'),
    job.prompt?.path,
    script,
  ];
  const { http, https, exempt } = routesOf(host.env);
  const sandbox: Profile = {
    ...files,
    write: [...files.write, ...pipes, ...(outputs ? [job.env.UNKNOT_OUTPUT!] : [])],
    read: [...files.read, ...given.filter((path) => path !== undefined)],
    programs,
    launcher,
    temp,
    unreported: signIn ? [...signIn.upkeep, ...signIn.private.map((name) => join(signIn.folder!, name))] : [],
    network: [...network, ...(signIn?.hosts ?? [])],
    closedHosts: host.cluster.hosts ?? [],
    proxy: { http: http?.value, https: https?.value, noProxy: exempt },
    services: program.kind === 'probe' ? [...services, taskId] : services,
    serves: step === 'service',
    portsFolder: join(scratch, 'ports'),
  };
  // These programs would otherwise write where they may not, or call hosts that their work does not need.
  const quiet = {
    npm_config_cache: join(temp, 'npm'),
    npm_config_update_notifier: 'false',
    GIT_OPTIONAL_LOCKS: '0',
    CLAUDE_CODE_TMPDIR: temp,
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
  };
  return { ...job, sandbox, env: { ...job.env, ...quiet } };
}

function programsOn({ env }: Host): Profile['programs'] {
  try {
    return findPrograms(env);
  } catch (error) {
    throw new EnvironmentError(`The task asks for a sandbox, but ${(error as Error).message}`);
  }
}
