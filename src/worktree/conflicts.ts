// Conflicts as the task sees them: markers in its files, and a note for those that markers cannot show.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeAtomically } from '../system/atomic-file';
import type { Checkout, MergeState, WorktreeRecord } from './checkout';
import { MISSION_SIDE, TASK_SIDE, type Conflicts } from './combine';
import { fromFolder } from './content';

const MARKER = /^(<{7,}|>{7,}) refs\/worktree\/(mission|task)/m;
const MAX_LISTED = 200;

export function stateWith(base: string, conflicts: Conflicts | undefined): MergeState {
  const { paths = [], unmarked = [] } = conflicts ?? {};
  return { base, marked: paths, note: unmarked.length > 0 ? noteOn(unmarked.join('')) : undefined };
}

/** Call it once the markers are in the files. Returns the note, if one is needed. */
export async function writeNote(checkout: Checkout, record: WorktreeRecord): Promise<string | undefined> {
  const unexplained = !record.note && record.marked.length > 0 && (await unresolved(checkout, record)).length === 0;
  const note = unexplained ? noteOn(`${record.marked.join('\n')}\n`) : record.note;
  // The task may have left a link there.
  if (note) await writeAtomically(join(checkout.tree.path, checkout.notePath), note);
  return note;
}

/** The files that still hold markers, relative to the task's folder. */
export async function unresolved({ tree, notePath }: Checkout, { marked }: MergeState): Promise<string[]> {
  const found: string[] = [];
  for (const path of [notePath, ...marked]) {
    const text = await readFile(join(tree.path, path), 'latin1').catch(() => '');
    if (MARKER.test(text)) found.push(fromFolder(tree.repository.prefix, path));
  }
  return found.slice(0, MAX_LISTED);
}

/** A deleted or binary file has no room for markers. Without a note, a mere retry would pass for a resolution. */
function noteOn(conflicts: string): string {
  return [
    `<<<<<<< ${MISSION_SIDE}`,
    `Your work (${TASK_SIDE}) and the mission's branch (${MISSION_SIDE}) conflict in ways that markers cannot show:\n`,
    conflicts,
    `"git show ${TASK_SIDE}:PATH" gives your version of a file.`,
    'Leave each of these files as it should be, then delete or empty this note.',
    `>>>>>>> ${TASK_SIDE}\n`,
  ].join('\n');
}
