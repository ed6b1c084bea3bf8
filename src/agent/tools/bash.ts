import { z } from 'zod';
import { tail } from '../../core/text';
import type { WorkResult } from '../../core/work';
import { superviseRun } from '../../commands/supervise';
import { systemText } from './system-text';
import { defineTool, OUTPUT_ROOM } from './tool';

/** A process takes no argument much longer than this. */
const MAX_COMMAND_BYTES = 120_000;

export const bash = defineTool({
  name: 'bash',
  description:
    'Run a command in a new bash, in the working folder, with no input. Gives the end of its stdout and stderr. ' +
    'Processes that it leaves in the background are stopped when it ends. Change files with write and edit where ' +
    'you can: what a command changes is not guarded against other tasks.',
  input: z.strictObject({
    command: systemText.refine((text) => Buffer.byteLength(text) <= MAX_COMMAND_BYTES, 'Too long: put it in a file'),
  }),
  async run({ command }, { step, handOver }) {
    const { host, attempt } = step;
    const result = await superviseRun(host, {
      attempt,
      step: step.name,
      // A model expects the options of a shell that it types into, not those of a script.
      program: { kind: 'script', command: `set +eu +o pipefail; ${command}` },
      output: 'combined',
      handOver,
    });
    const { failure, idleMs } = result;
    step.workedMs = result.durationMs;
    const output = tail(await host.blobs.getOutput(result.output), OUTPUT_ROOM).trimEnd();
    if (!failure) return { text: output, ran: command };

    const text = `${output}\n[${describeEnd(result)}]`.trimStart();
    const goesOn = hasExited(result) || (isUnknown(result) && !attempt.sideEffects);
    if (goesOn) return { text, isError: true, ran: command };
    const kind = isUnknown(result) ? 'lost' : failure.kind;
    return { text, isError: true, ran: command, stop: { kind: 'failed', failure: { ...failure, kind }, idleMs } };
  },
});

/** A missing program fails a shell task for good, but an agent can try another. */
function hasExited({ failure, exitCode }: WorkResult): boolean {
  return failure?.kind === 'exit' || (failure?.kind === 'setup' && (exitCode === 126 || exitCode === 127));
}

function isUnknown({ failure }: WorkResult): boolean {
  return failure?.kind === 'interrupted' || failure?.kind === 'lost';
}

function describeEnd(result: WorkResult): string {
  if (hasExited(result)) return `Exit code ${result.exitCode}`;
  if (!isUnknown(result)) return result.failure!.message;
  return `The command was ${result.failure!.kind}. It may have done all of its work, some or none: check before you repeat it.`;
}
