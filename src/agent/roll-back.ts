import { realpath } from 'node:fs/promises';
import { relative } from 'node:path';
import { oneLine } from '../core/text';
import type { RollbackInput, RollbackResult } from '../core/work';
import { MissingBlobError } from '../store/blobs';
import { safeName } from '../system/home';
import type { Host } from '../host/host';
import { closeCalls, openCalls } from './conversation';
import { firstWrites } from './read-transcript';
import { restoreFiles } from './restore-files';
import { Step } from './step';
import { describeCall } from './tools';
import { loadChain, type Entry } from './transcript';

const MOST_LISTED = 100;

export function rollBack(host: Host, input: RollbackInput): Promise<RollbackResult> {
  const step = new Step(host, input.attempt, `rollback/${safeName(input.head + input.checkpoint)}`);
  return step.once<RollbackResult>(
    () =>
      rewind(step, input).catch((error) => {
        if (!(error instanceof MissingBlobError)) throw error;
        return { ok: false, reason: `The checkpoint cannot be used: ${error.message}` };
      }),
    (result) => result.ok,
  );
}

async function rewind(step: Step, { attempt, head, checkpoint, reason }: RollbackInput): Promise<RollbackResult> {
  const { blobs } = step.host;
  const chain = await loadChain(blobs, head);
  const length = chain.findIndex(({ ref }) => ref === checkpoint) + 1;
  if (length === 0) return { ok: false, reason: 'The checkpoint is not part of this transcript.' };
  const entries = chain.map(({ entry }) => entry);

  // In a worktree the workflow restores everything, the work of commands included.
  const inPlace = attempt.settings.workspace === 'shared';
  const files = inPlace
    ? await restoreFiles(step, entries, length)
    : { restored: firstWrites(entries.slice(length)).map(({ path }) => path), left: [] };
  if ('obstacle' in files) return { ok: false, reason: files.obstacle };

  const cwd = await realpath(attempt.cwd).catch(() => attempt.cwd);
  const restored = files.restored.map((path) => relative(cwd, path));
  const left = files.left.map((path) => relative(cwd, path));
  const text = step.clean(
    [
      `Your work was rolled back to this point. ${reason}`,
      inPlace
        ? list('Your later changes to these files are gone, while what others wrote in them stays:', restored)
        : list('Your whole folder is as it was at this point. You had since written:', restored),
      list('Others have since written over your changes to these files, so they were left as they are:', left),
      list(
        `You had run these commands since. What they did${inPlace ? '' : ' outside your folder'} was not undone:`,
        commandsIn(step, entries, length),
      ),
      'Other tasks may have changed files in the meantime. Read a file again before you change it, and carry on.',
    ]
      .filter(Boolean)
      .join('\n\n'),
  );
  const closed = closeCalls(entries.slice(0, length), 'Rolled back: see the message that follows.');
  const newHead = await step.append(checkpoint, [...closed, { type: 'message', text, undone: head }]);
  step.log(`[rollback] ${text}`);
  return { ok: true, head: newHead, restored, ...(left.length > 0 && { left }) };
}

/** The agent may have been stopped inside a command, one that waited for a lock for instance. */
function commandsIn(step: Step, entries: Entry[], from: number): string[] {
  const ran = entries.slice(from).flatMap((entry) => (entry.type === 'result' && entry.ran ? entry.ran : []));
  const [open] = openCalls(entries);
  return open?.name === 'bash' ? [...ran, `(stopped, if it had begun) ${describeCall(open, step.secrets)}`] : ran;
}

function list(title: string, items: string[]): string {
  if (items.length === 0) return '';
  const lines = items.slice(0, MOST_LISTED).map((item) => `- ${oneLine(item, 300)}`);
  if (items.length > MOST_LISTED) lines.push(`- and ${items.length - MOST_LISTED} more`);
  return [title, ...lines].join('\n');
}
