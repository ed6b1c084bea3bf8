import { ApplicationFailure, CancelledFailure } from '@temporalio/common';
import { causeOf } from '../src/core/errors';
import type { TaskResult } from '../src/core/task/protocol';
import type { Failure } from '../src/core/work';
import { FAILURE } from './messages';

/** How a child ended: with a task's `result`, or with the `failure` that kept it from giving one. */
export interface Closure {
  result?: TaskResult;
  failure?: Failure;
}

/** Takes the result of a child's handle, or of a client's. Rejects only with an error for which `isOurs` is true. */
export async function closureOf(
  result: Promise<unknown>,
  isOurs: (error: unknown) => boolean = () => false,
): Promise<Closure> {
  try {
    return { result: (await result) as TaskResult | undefined };
  } catch (error) {
    if (isOurs(error)) throw error;
    const { cause } = error as Error;
    if (cause instanceof ApplicationFailure && cause.type === FAILURE.taskFailed)
      return { result: cause.details![0] as TaskResult };
    if (cause instanceof CancelledFailure)
      return { failure: { kind: 'cancelled', message: 'its workflow was cancelled' } };
    return { failure: { kind: 'terminated', message: `its workflow was terminated: ${causeOf(error)}` } };
  }
}
