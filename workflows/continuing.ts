import { workflowInfo } from '@temporalio/workflow';

/** `steps` are those of this run; `after` is the setting that forces continue-as-new in tests. */
export function dueToContinue(steps: number, after: number | undefined): boolean {
  return workflowInfo().continueAsNewSuggested || steps >= (after ?? Infinity);
}

/** Slow calls normally put continue-as-new off. Past this they are made again by the next run instead. */
export function overdueToContinue(): boolean {
  return workflowInfo().historyLength > 8000;
}
