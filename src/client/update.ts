import { randomUUID } from 'node:crypto';
import type { Client } from '@temporalio/client';
import type { UpdateDefinition } from '@temporalio/common';
import { FAILURE } from '../../workflows/messages';
import { causeOf, ConflictError, EnvironmentError, InputError } from '../core/errors';
import { pause } from '../system/pause';
import { GrpcCode, grpcCodeOf } from '../temporal/grpc-errors';
import type { Session } from '../worker/session';

const UPDATE_TIMEOUT = 30_000;
const UPDATE_TRIES = 8;

const typeOf = (error: unknown): string | undefined => (error as { cause?: { type?: string } }).cause?.type;

/** Sends an update to a mission, and gives its refusals as the library's errors. */
export async function sendUpdate<Result, Args extends unknown[]>(
  session: Session,
  missionId: string,
  update: UpdateDefinition<Result, Args>,
  args: Args,
  duty: 'answer' | 'wind-up' = 'answer',
): Promise<Result> {
  const send = async (client: Client, updateId = randomUUID(), tries = 1): Promise<Result> => {
    try {
      const options = { args: args as unknown[] as [unknown], updateId };
      return await client.workflow.getHandle(missionId).executeUpdate<Result, [unknown]>(update.name, options);
    } catch (error) {
      // Temporal drops an update along with a workflow task that lost a race, as on continuing as new.
      const wasDropped = grpcCodeOf(error) === GrpcCode.failedPrecondition;
      if (!(wasDropped || typeOf(error) === FAILURE.upgrading) || tries === UPDATE_TRIES) throw error;
      await pause(100 * tries, session.closing.signal);
      return send(client, wasDropped ? updateId : randomUUID(), tries + 1);
    }
  };
  try {
    return await session.ask((client) => client.withDeadline(Date.now() + UPDATE_TIMEOUT, () => send(client)), duty);
  } catch (error) {
    const { name } = error as Error;
    if (typeOf(error) === FAILURE.refused) throw new ConflictError(causeOf(error));
    if (name === 'WorkflowUpdateFailedError') throw new InputError(causeOf(error));
    if (name === 'WorkflowNotFoundError') throw new ConflictError(`Mission ${missionId} has ended.`);
    if (name !== 'WorkflowUpdateRPCTimeoutOrCancelledError') throw error;
    throw new EnvironmentError(
      `Mission ${missionId} did not answer in time. Is a worker running? The request may still take effect.`,
    );
  }
}
