// Anyone can send a mission a signal, from the Web UI for one, and a slip must not wedge it. These checks stop a
// slip, not a forgery: whoever reaches Temporal can run commands anyway.
import type { Finding } from '../deadlock/decision';
import type { LockNews, LockReport } from '../locks/protocol';
import type { TaskProgress } from '../task/protocol';

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isListOfObjects = (value: unknown): value is Record<string, unknown>[] =>
  Array.isArray(value) && value.every(isObject);

export function isProgress(value: unknown): value is TaskProgress {
  return isObject(value) && isObject(value.usage) && isListOfObjects(value.events);
}

export function areFindings(value: unknown): value is Finding[] {
  const itemsOf = ({ type, tasks, verdicts, knots, knot, consultation }: Record<string, unknown>): unknown =>
    type === 'blocked' || (type === 'postponed' && isObject(consultation))
      ? tasks
      : type === 'decided'
        ? verdicts
        : type === 'knots'
          ? knots
          : type === 'shared-knot' && isSharedKnot(knot) && [knot];
  return isListOfObjects(value) && value.map(itemsOf).every((items) => isListOfObjects(items) && items.length > 0);
}

function isSharedKnot(value: unknown): boolean {
  return (
    isObject(value) &&
    isObject(value.waits) &&
    isListOfObjects(value.waits.waiters) &&
    isListOfObjects(value.waits.locks)
  );
}

export function isLockNews(value: unknown): value is LockNews[] {
  const isWhole = ({ type, knot, names, holders }: Record<string, unknown>): boolean =>
    type === 'decided'
      ? isSharedKnot(knot)
      : type === 'same-names'
        ? Array.isArray(names)
        : type !== 'queued' || isListOfObjects(holders);
  return isListOfObjects(value) && value.every(isWhole);
}

export function isLockReport(value: unknown): value is LockReport {
  return (
    isObject(value) &&
    typeof value.missionId === 'string' &&
    isListOfObjects(value.stakes) &&
    value.stakes.every(({ held }) => isListOfObjects(held))
  );
}
