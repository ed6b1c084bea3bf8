// The state is copied at each continue-as-new, so the outputs of tasks that have ended go to the blob store first.
import { hasRule } from '../rules';
import { tail } from '../text';
import { STORED_TAIL, type BlobRef } from '../work';
import { dependentsOf } from './indexes';
import type { Mission } from './state';
import { hasEnded, type Task } from './task';

/** Characters. Less than this is not worth a reference. */
const THRESHOLD = 256_000;

/** By key; nothing if they may as well stay. */
export function outputsToStore(mission: Mission): Record<string, string> | undefined {
  if (!hasRule(mission.data, 'boundedState')) return undefined;
  const tasks = [...mission.tasks.values()].filter((task) => isStorable(mission, task));
  const size = tasks.reduce((sum, { result }) => sum + result!.output.tail.length, 0);
  return size < THRESHOLD
    ? undefined
    : Object.fromEntries(tasks.map((task) => [keyOf(task), task.result!.output.tail]));
}

export function onOutputsStored(mission: Mission, ref: BlobRef, keys: string[]): void {
  const stored = new Set(keys);
  for (const task of mission.tasks.values()) {
    const key = keyOf(task);
    if (!stored.has(key) || !isStorable(mission, task)) continue;
    const { output } = task.result!;
    task.result = {
      ...task.result!,
      output: { ...output, tail: tail(output.tail, STORED_TAIL), stored: { ref, key } },
    };
  }
}

/** Subtasks are few, and their parents read them whole. A failure's output is evidence while it blocks a task. */
function isStorable({ index }: Mission, task: Task): boolean {
  if (!task.result || task.parent !== undefined || task.result.output.tail.length <= STORED_TAIL) return false;
  return !task.result.failure || dependentsOf(index, task).every(hasEnded);
}

const keyOf = ({ index, run }: Task): string => `${index}#${run}`;
