import { ApplicationFailure } from '@temporalio/common';
import { collectOutputs } from '../src/commands/outputs';
import type { TaskSpec } from '../src/core/plan/schema';
import { evaluate, type Evaluation, type EvaluationInput } from '../src/core/values/evaluation';
import { fillTexts } from '../src/core/values/fill';
import { ValueError, valuesIn, type Inputs } from '../src/core/values/inputs';
import type { CollectedOutputs } from '../src/core/values/outputs';
import type { Attempt } from '../src/core/work';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { MissingBlobError } from '../src/store/blobs';
import { fitsInline, loadInputs, storeValues } from '../src/store/values';

export interface ValueActivities {
  /** The outcome goes into the history, so a later change to conditions or keys cannot change how a mission replays. */
  evaluateTasks(input: { missionId: string; tasks: EvaluationInput[] }): Promise<Evaluation[]>;
  fillTexts(input: { spec: TaskSpec; inputs: Inputs }): Promise<TaskSpec>;
  /** On the host on which the attempt worked. */
  collectOutputs(input: { attempt: Attempt }): Promise<CollectedOutputs>;
}

export function valueActivities(host: Host): ValueActivities {
  const { blobs } = host;

  async function evaluateTask(missionId: string, input: EvaluationInput): Promise<Evaluation> {
    const evaluation = evaluate({ ...input, inputs: await loadInputs(blobs, input.inputs) });
    const large = evaluation.items?.filter(({ from }) => !fitsInline(valuesIn(from))) ?? [];
    const together = Object.fromEntries(large.flatMap(({ from }) => Object.entries(valuesIn(from))));
    const stored = await storeValues(blobs, missionId, together);
    for (const item of large) item.from = stored;
    return evaluation;
  }

  return {
    evaluateTasks: ({ missionId, tasks }) =>
      heartbeating(async () => {
        const evaluations: Evaluation[] = [];
        for (const task of tasks)
          evaluations.push(await evaluateTask(missionId, task).catch((error) => ({ error: lastingCause(error) })));
        return evaluations;
      }),
    fillTexts: ({ spec, inputs }) =>
      heartbeating(async () => fillTexts(spec, await loadInputs(blobs, inputs))).catch((error) => {
        throw ApplicationFailure.nonRetryable(lastingCause(error), 'Value');
      }),
    collectOutputs: ({ attempt }) => heartbeating(() => collectOutputs(host, attempt)),
  };
}

/** Any other error is thrown on, for a retry. */
function lastingCause(error: unknown): string {
  if (error instanceof ValueError || error instanceof MissingBlobError) return error.message;
  throw error;
}
