import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, EnvironmentError } from '../core/errors';
import { oneLine } from '../core/text';
import type { CommandInput, HandOver } from '../core/work';
import type { Job, RunOwner } from '../runner/job';
import { writeAtomically } from '../system/atomic-file';
import { redact, secretValues } from '../system/secrets';
import type { Host } from '../host/host';
import { commandEnvironment } from './environment';
import { invocation, promptFor } from './invocation';
import { serverSecrets } from './mcp-servers';
import { confined } from './sandbox/confine-job';

/** Linux takes no single argument or variable of 128 KiB. */
const MAX_ARGUMENT_BYTES = 131_000;

export interface RunInput extends CommandInput {
  handOver?: HandOver;
  /** `combined` interleaves stderr into the output. */
  output?: 'stdout' | 'combined';
  /** If it succeeds, the result has the attempt's outputs. */
  collects?: boolean;
  /** Named pipes that the command opens. */
  pipes?: readonly string[];
}

export function ownerOf({ attempt, step }: RunInput, scheduledAt: number): RunOwner {
  const { missionId, taskId, workflowId, scope, number } = attempt;
  // Hashed, because the key names files and stands in the environment.
  const hash = createHash('sha256').update(JSON.stringify([scope, number, step]));
  return { key: hash.digest('hex').slice(0, 32), missionId, taskId, workflowId, scope, attempt: number, scheduledAt };
}

/** Throws an `EnvironmentError` if something that the command needs is missing. */
export async function prepareJob(host: Host, input: RunInput, owner: RunOwner): Promise<Job> {
  const { attempt, program } = input;
  const { missionId, taskId, cwd, timeLeft, staleThreshold, settings } = attempt;
  requireFolder(cwd);
  const secrets = secretValues(host.env, attempt.secrets);
  const path = join(host.home.scratch(missionId), `${owner.key}.prompt.md`);
  const text = redact(await promptFor(host, input), secrets);
  const env = await commandEnvironment(host, input, { key: owner.key, promptFile: text ? path : '/dev/null' });
  const { script, ...launch } = invocation(host, input, env);
  if (script) await writeScript(script.path, script.text);
  const job: Job = {
    owner,
    ...launch,
    cwd,
    env,
    // A task may put a credential in its usual variable from one of any name.
    secrets: [
      ...secrets,
      ...secretValues(env),
      ...(program.kind === 'agent' ? serverSecrets(program.agent, host.env) : []),
    ],
    prompt: text ? { path, text, onStdin: program.kind === 'agent' } : undefined,
    combined: input.output === 'combined',
    logPath: join(host.home.logs(missionId, taskId), `${attempt.number}.log`),
    heading:
      input.step.startsWith('check-') && 'command' in program
        ? redact(`check: ${oneLine(program.command, 200)}`, secrets)
        : undefined,
    maxLogBytes: settings.maxLogBytes,
    killGrace: settings.killGrace,
    timeLeft,
    staleThreshold,
  };
  for (const argument of job.argv) requirePassable('The command', argument);
  for (const [name, value] of Object.entries(job.env)) requirePassable(`The variable ${name}`, value);
  return attempt.sandbox ? confined(host, input, job, { script: script?.path, pipes: input.pipes }) : job;
}

function writeScript(path: string, text: string): Promise<void> {
  return writeAtomically(path, text).catch((error: unknown) => {
    throw new EnvironmentError(`Cannot write the script ${path}: ${causeOf(error)}. Is the disk full?`);
  });
}

function requireFolder(path: string): void {
  try {
    if (statSync(path).isDirectory()) return;
  } catch {
    // Whatever the cause, the command cannot run there.
  }
  throw new EnvironmentError(`The folder ${path} does not exist. Create it, or correct workDir.`);
}

function requirePassable(what: string, text: string): void {
  if (text.includes('\0')) throw new EnvironmentError(`${what} holds a NUL character, which no process can be given.`);
  if (Buffer.byteLength(text) > MAX_ARGUMENT_BYTES) {
    throw new EnvironmentError(`${what} is longer than ${MAX_ARGUMENT_BYTES} bytes. Put the text in a file.`);
  }
}
