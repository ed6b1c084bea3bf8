// Undoing what an agent's file tools wrote in a shared folder, and nothing that anyone else wrote.
import { randomUUID } from 'node:crypto';
import { accessSync, lstatSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { access, constants, lstat, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { causeOf } from '../core/errors';
import type { BlobRef } from '../core/work';
import type { ToolCall } from '../models';
import { translatorFor } from '../system/moves';
import { throwIfFenced } from '../host/fencing';
import { once } from '../host/idempotent-step';
import { callsOf } from './conversation';
import type { Step } from './step';
import { realPathOf } from './tools/fence';
import { hashOf, loadFile, replaceFile } from './tools/file-content';
import { writtenBy } from './tools/write';
import type { Entry } from './transcript';
import { withoutChange, type Content } from './undo';

interface Write {
  call: ToolCall;
  before?: BlobRef;
}

/** What a file is to become, if it still has `stamp`. With no `content` it is removed. */
interface Restoration {
  stamp: string;
  hash: string;
  content?: BlobRef;
  mode?: number;
  /** Others have written the file since, and may still have it open. */
  isShared: boolean;
}

/**
 * Undoes the writes from the entry `from` on. With an `obstacle`, no file has changed. A try that was killed is
 * finished by the next. One that was only slow may find that the files have become another task's, so a file is
 * restored only if nothing has written it since the first try looked at it.
 */
export async function restoreFiles(
  step: Step,
  entries: Entry[],
  from: number,
): Promise<{ restored: string[]; left: string[] } | { obstacle: string }> {
  const writes = writesByFile(step, entries, from);
  for (const path of writes.keys()) {
    const obstacle = await obstacleAt(path);
    if (obstacle) return { obstacle: `${path} cannot be restored: ${obstacle}.` };
  }
  const plans = await once(step.host, step.attempt.missionId, `${step.key}/restorations`, async () => {
    const planned: [string, Restoration | null][] = [];
    for (const [path, own] of writes) planned.push([path, await plan(step, path, own)]);
    return planned;
  });

  const files = { restored: [] as string[], left: [] as string[] };
  for (const [path, restoration] of plans)
    (restoration && (await restore(step, path, restoration)) ? files.restored : files.left).push(path);
  return files;
}

function writesByFile({ host, attempt }: Step, entries: Entry[], from: number): Map<string, Write[]> {
  // In a copy of the project, the transcript names the files of the original.
  const translate = translatorFor(host.home, attempt.missionId) ?? ((path: string): string => path);
  const writes = new Map<string, Write[]>();
  let calls: ToolCall[] = [];
  for (const [index, entry] of entries.entries()) {
    if (entry.type === 'answer') calls = callsOf(entry);
    if (index < from || entry.type !== 'result' || !entry.wrote) continue;
    const path = translate(entry.wrote.path);
    const write = { call: calls.find(({ id }) => id === entry.callId)!, before: entry.wrote.before?.content };
    writes.set(path, [...(writes.get(path) ?? []), write]);
  }
  return writes;
}

/** Null if the file is to be left as it is. Others may also have written between two of the writes. */
async function plan({ host, attempt }: Step, path: string, writes: Write[]): Promise<Restoration | null> {
  const changes: { before: Content; after: Buffer }[] = [];
  for (const { call, before: ref } of writes) {
    const before = ref === undefined ? undefined : await host.blobs.get(ref);
    const after = writtenBy(call, before);
    const last = changes.at(-1);
    if (last && before?.equals(last.after)) last.after = after;
    else changes.push({ before, after });
  }

  const stamp = stampOf(path);
  // A command may have made it huge or unreadable.
  const file = await loadFile(path).catch(() => null);
  let content = file && file.bytes;
  const isShared = changes.length > 1 || !content?.equals(changes[0]!.after);
  for (const { before, after } of changes.reverse())
    if (content !== null) content = withoutChange(content, before, after);
  if (content === null) return null;
  const ref = content && (await host.blobs.put(attempt.missionId, content));
  return { stamp, hash: hashOf(content), content: ref, mode: file?.mode, isShared };
}

/** False if someone has written the file since it was planned. */
async function restore(step: Step, path: string, restoration: Restoration): Promise<boolean> {
  const { stamp, hash, content, mode, isShared } = restoration;
  const draft = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    const bytes = content && stampOf(path) === stamp ? await step.host.blobs.get(content) : undefined;
    if (bytes) await replaceFile(draft, bytes, mode);
    throwIfFenced(step.host, step.attempt.missionId);
    // Nothing is awaited between the look and the change, which leaves another writer next to no time.
    if (stampOf(path) === stamp) {
      if (!content) rmSync(path, { force: true });
      else if (!isShared || !overwrite(path, bytes!, draft)) renameSync(draft, path);
      return true;
    }
  } finally {
    await rm(draft, { force: true });
  }
  return loadFile(path).then(
    (file) => hashOf(file?.bytes) === hash,
    () => false,
  );
}

/** After a rename, a command that appends through an open file would write to one that has no name. */
function overwrite(path: string, bytes: Buffer, draft: string): boolean {
  try {
    accessSync(path, constants.W_OK);
  } catch {
    return false;
  }
  // The draft has shown that the disk has room, and now gives it up.
  rmSync(draft);
  writeFileSync(path, bytes, { flag: 'r+' });
  truncateSync(path, bytes.length);
  return true;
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

/** Changes with any write, also one that leaves the content as it was. */
function stampOf(path: string): string {
  const info = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return info ? `${info.ino} ${info.size} ${info.mtimeNs} ${info.mode}` : 'absent';
}
