import type { Checkpoint, Session } from './run';

/**
 * Where a victim goes back to: just before the first contested lock that it took, or else to the start of its
 * transcript. `kept` are the checkpoints, and so the locks, from before that.
 */
export function checkpointFor(
  session: Session,
  contested: string[],
): { checkpoint: Omit<Checkpoint, 'lock'>; kept: Checkpoint[] } {
  const places = contested.map((name) => session.checkpoints.findIndex(({ lock }) => lock === name));
  const earliest = Math.min(...places);
  const checkpoint = session.checkpoints[earliest];
  if (!checkpoint?.head) return { checkpoint: { head: session.first }, kept: [] };
  return { checkpoint, kept: session.checkpoints.slice(0, earliest) };
}

/** Locks that are taken together share a checkpoint; one that is held already keeps its earlier one. */
export function recordLocks(session: Session, locks: string[], snapshot: string | undefined): void {
  const taken = locks.filter((name) => !session.checkpoints.some(({ lock }) => lock === name));
  session.checkpoints.push(...taken.map((lock) => ({ lock, head: session.head, snapshot })));
}

export function forgetLocks(session: Session, locks: string[]): void {
  session.checkpoints = session.checkpoints.filter(({ lock }) => !locks.includes(lock));
}
