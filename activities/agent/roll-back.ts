import { access, constants, lstat, realpath, rm } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { causeOf } from '../../src/core/errors';
import { oneLine } from '../../src/core/text';
import type { RollbackInput, RollbackResult } from '../../src/core/work';
import { MissingBlobError } from '../../src/store/blobs';
import { safeName } from '../../src/system/home';
import type { Host } from '../host';
import { throwIfFenced } from '../fencing';
import { once } from '../idempotent-step';
import { closeCalls, openCalls } from './conversation';
import { firstWrites, type FileChange } from './read-transcript';
import { Step } from './step';
import { describeCall } from './tools';
import { realPathOf } from './tools/fence';
import { replaceFile } from './tools/file-content';
import { loadChain, type Entry } from './transcript';

const MOST_LISTED = 100;

/**
 * A try that was killed is finished by the next. One that was only slow may find that the files have become another
 * task's, so a file is restored only if nothing has written it since the first try began.
 */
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
  const changes = firstWrites(entries.slice(length));

  // In a worktree the workflow restores everything, the work of commands included.
  const inPlace = attempt.settings.workspace === 'shared';
  if (inPlace) {
    const found = await once(step.host, attempt.missionId, `${step.key}/plan`, () => Promise.all(changes.map(stampOf)));
    for (const { path, before } of changes) {
      if (before) await blobs.get(before.content);
      const obstacle = await obstacleAt(path);
      if (obstacle) return { ok: false, reason: `${path} cannot be restored: ${obstacle}.` };
    }
    for (const [index, change] of changes.entries()) await restore(step, change, found[index]!);
  }

  const cwd = await realpath(attempt.cwd).catch(() => attempt.cwd);
  const restored = changes.map(({ path }) => relative(cwd, path));
  const text = step.clean(
    [
      `Your work was rolled back to this point. ${reason}`,
      inPlace
        ? list('These files are as they were at this point, so your later changes to them are gone:', restored)
        : list('Your whole folder is as it was at this point. You had since written:', restored),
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
  return { ok: true, head: newHead, restored };
}

/** A command may have put something else where the file was. */
async function obstacleAt(path: string): Promise<string | undefined> {
  try {
    if ((await realPathOf(path)) !== path) return 'it now leads through a symbolic link';
    await access(dirname(path), constants.W_OK);
    return (await lstat(path)).isFile() ? undefined : 'it is no longer a file';
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT' ? undefined : causeOf(error);
  }
}

/** Changes with any write. It is no hash, since a command may have made the file huge or unreadable. */
function stampOf({ path }: FileChange): Promise<string> {
  return lstat(path, { bigint: true }).then(
    ({ ino, size, mtimeNs }) => `${ino} ${size} ${mtimeNs}`,
    () => 'absent',
  );
}

async function restore(step: Step, change: FileChange, stamp: string): Promise<void> {
  const { path, before } = change;
  const content = before && (await step.host.blobs.get(before.content));
  if ((await stampOf(change)) !== stamp) return;
  throwIfFenced(step.host, step.attempt.missionId);
  if (content) await replaceFile(path, content, before.mode);
  else await rm(path, { force: true });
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
