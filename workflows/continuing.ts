import { sleep, workflowInfo } from '@temporalio/workflow';

/** `steps` are those of this run; `after` is the setting that forces continue-as-new in tests. */
export function dueToContinue(steps: number, after: number | undefined): boolean {
  return workflowInfo().continueAsNewSuggested || steps >= (after ?? Infinity);
}

/**
 * Temporal refuses to close a run if news for it comes in at that moment, and the worker must then replay the whole
 * run, which takes seconds for a long one. Pausing first, with no task started, lets the short ones report.
 */
export async function awaitLull(): Promise<void> {
  if (workflowInfo().continueAsNewSuggested) await sleep(2000, { summary: 'A lull before continue-as-new' });
}

/** Slow calls normally put continue-as-new off. Past this they are made again by the next run instead. */
export function overdueToContinue(): boolean {
  return workflowInfo().historyLength > 8000;
}
