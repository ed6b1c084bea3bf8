import type { Budget } from '../plan/schema';
import { tighter } from '../usage';
import type { Blockage, Finding, Verdict } from './decision';
import { defaultVerdict } from './default-rules';
import { findBlockages, settledVerdict, type ResolverPolicy } from './dependencies';
import type { Snapshot, StalledTask } from './snapshot';

/** A failure can topple a long chain, one decision a link. Past this many calls for one failure, the rules decide. */
const MAX_CALLS_FOR_ONE_CAUSE = 25;
const MAX_CAUSES_KEPT = 500;

/** Calls made so far, by the failure that led to them. */
export type CallCounts = [cause: string, calls: number][];

export interface Referral {
  blockage: Blockage;
  allowance: Budget;
}

/** Sorts the blocked tasks into those that are decided now and those for the model, and counts the calls. */
export function triage(
  snapshot: Snapshot,
  policy: ResolverPolicy,
  calls: CallCounts,
): { findings: Finding[]; referrals: Referral[] } {
  const blockages = findBlockages(snapshot);
  if (blockages.length === 0) return { findings: [], referrals: [] };
  const blocked = blockages.flatMap(({ tasks }) => tasks.map(({ id, epoch }) => ({ id, epoch })));
  const findings: Finding[] = [{ type: 'blocked', tasks: blocked }];
  const referred: Blockage[] = [];

  for (const { tasks, failed } of blockages) {
    const verdicts: Verdict[] = [];
    const open: StalledTask[] = [];
    for (const task of tasks) {
      const verdict = settledVerdict(task, failed, policy);
      if (verdict) verdicts.push(verdict);
      else open.push(task);
    }
    if (open.length > 0 && countCall(calls, failed[0]!.cause)) referred.push({ tasks: open, failed });
    else {
      const because = `the model has been asked ${MAX_CALLS_FOR_ONE_CAUSE} times about this failure`;
      verdicts.push(...open.map((task) => defaultVerdict(task, failed, because)));
    }
    if (verdicts.length > 0) findings.push({ type: 'decided', verdicts });
  }

  const share = scaled(snapshot.allowance, 1 / referred.length);
  const referrals = referred.map((blockage) => {
    // The tasks of a blockage pay equal parts of its call.
    const limits = blockage.tasks.map(({ allowance }) => scaled(allowance, blockage.tasks.length));
    return { blockage, allowance: limits.reduce(tighter, share) };
  });
  return { findings, referrals };
}

function countCall(calls: CallCounts, cause: string): boolean {
  const entry = calls.find(([known]) => known === cause);
  if (entry) return entry[1]++ < MAX_CALLS_FOR_ONE_CAUSE;
  if (calls.push([cause, 1]) > MAX_CAUSES_KEPT) calls.shift();
  return true;
}

function scaled({ maxTokens, maxCostUsd }: Budget, factor: number): Budget {
  return { maxTokens: maxTokens && Math.floor(maxTokens * factor), maxCostUsd: maxCostUsd && maxCostUsd * factor };
}
