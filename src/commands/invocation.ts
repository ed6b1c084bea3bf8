import { delimiter, join, resolve } from 'node:path';
import { EnvironmentError } from '../core/errors';
import { boundsText } from '../core/sandbox/bounds';
import { addUsage, NO_USAGE } from '../core/usage';
import type { CommandInput } from '../core/work';
import type { Job } from '../runner/job';
import { RunStore } from '../runner/run-store';
import { findOnPath } from '../system/find-program';
import { RUN_VARIABLE } from '../system/process-tree';
import { SECRETS_VARIABLE } from '../system/secrets';
import type { Host } from '../host/host';
import { writePrompt } from '../models/task-prompt';
import { shimPath } from './environment';
import { marksIn, serverLaunches } from './mcp-servers';
import { instructionsFor, PRESETS } from './presets';
import { inShell, untilItPasses, type ShellInvocation } from './shell';

type Invocation = ShellInvocation & Pick<Job, 'stream'>;

/** The process that carries out a program. */
export function invocation(host: Host, { attempt, program }: CommandInput, env: Job['env']): Invocation {
  const { shell = 'sh' } = attempt;
  const scriptPath = join(host.home.scratch(attempt.missionId), `${env[RUN_VARIABLE]}.script`);
  if (program.kind === 'probe') return untilItPasses(inShell(program.command, shell, scriptPath));
  if (program.kind !== 'agent') return inShell(program.command, program.kind === 'script' ? 'bash' : shell, scriptPath);
  const { agent, allowance, followUp: { sessionId } = {} } = program;
  if (!agent.preset) return inShell(agent.command!, shell, scriptPath);
  const { needs, argv } = PRESETS[agent.preset];
  const { cwd, missionId, settings } = attempt;
  if (
    needs &&
    !findOnPath(
      needs.program,
      env.PATH!.split(delimiter).map((folder) => resolve(cwd, folder)),
    )
  ) {
    throw new EnvironmentError(
      `The program "${needs.program}" of the preset ${agent.preset} is not on the worker's PATH. ` +
        `Run: npm install -g ${needs.install}`,
    );
  }
  const marks = marksIn(env);
  const secretNames = env[SECRETS_VARIABLE]!.split(',').filter(Boolean);
  const servers = [
    { name: 'unknot', command: shimPath(host.home), args: ['mcp'], variables: [...marks, ...secretNames] },
    ...serverLaunches(agent, marks),
  ];
  const folders = (agent.allowedPaths ?? []).map((path) => resolve(cwd, path));
  const earlier = sessionId ? RunStore.of(host.home.path).usageOfSession(missionId, sessionId) : [];
  return {
    argv: argv({ agent, allowance, sessionId, folders, servers, isConfined: Boolean(attempt.sandbox) }),
    command: agent.command,
    stream: {
      preset: agent.preset,
      model: agent.model,
      prices: settings.prices,
      allowance,
      earlierUsage: earlier.reduce(addUsage, NO_USAGE),
      timeZone: env.TZ,
    },
  };
}

/** A resumed session knows the brief already. */
export async function promptFor(host: Host, { attempt, program, brief }: CommandInput): Promise<string> {
  const { agent, followUp } = program.kind === 'agent' ? program : {};
  if (agent?.preset && followUp?.sessionId) return `${followUp.text}\n`;
  const task = brief ? await writePrompt(brief, host.blobs) : '';
  if (!agent) return task;
  const instructed = agent.preset && PRESETS[agent.preset].takesInstructions;
  const parts = [
    !instructed && instructionsFor(agent),
    task.trimEnd(),
    attempt.sandbox && boundsText(attempt.sandbox),
    followUp?.text,
  ];
  return `${parts.filter(Boolean).join('\n\n')}\n`;
}
