import type { WorkflowExecutionDescription } from '@temporalio/client';
import { cancelAgainSignal } from '../../workflows/messages';
import { deadlockWorkflowId } from '../core/ids';
import type { MissionMemo } from '../core/mission/records';
import { describeMission, untilClosed } from '../feed/locate';
import { pause } from '../system/pause';
import { unlessGone } from '../temporal/grpc-errors';
import type { Session } from '../worker/session';

const LOOK_EVERY = 250;
const CLOSING_TIMEOUT = 30_000;

/** Returns when the mission has ended, or when its clean-up waits for a person. */
export async function cancelMission(session: Session, workflow: WorkflowExecutionDescription): Promise<void> {
  const { workflowId: id, memo, raw } = workflow;
  const handle = (await session.temporal()).client.workflow.getHandle(id);
  const isSecond = raw.workflowExtendedInfo?.cancelRequested || (memo as MissionMemo | undefined)?.stop?.wasCancelled;
  await (isSecond ? handle.signal(cancelAgainSignal, {}).catch(unlessGone) : handle.cancel());

  // A worker that runs tasks is started only once the others have stopped, or it might begin an attempt of one.
  await session.stopQueryWorker();
  const windUp = async (): Promise<boolean> => {
    if (!(await endsBefore(session, id, ({ stop }) => !isSecond && stop?.isCleaningUp))) return false;
    // Its last steps need a worker too, and this process may be the only one.
    if (session.workers().length === 0)
      await untilClosed(session, deadlockWorkflowId(id), AbortSignal.timeout(CLOSING_TIMEOUT));
    return true;
  };
  if (await session.ask(windUp, 'wind-up')) return;
  await session.stopQueryWorker();
  session.options.onProgress?.('Its clean-up is running. To stop that too, cancel it again.');
  await (await import('./launch.js')).ensureWorker(session, id);
  await endsBefore(session, id, ({ needsPerson }) => needsPerson);
}

/** False if the mission's memo comes to show this first. */
async function endsBefore(session: Session, id: string, shows: (memo: MissionMemo) => unknown): Promise<boolean> {
  const done = new AbortController();
  const signal = AbortSignal.any([done.signal, session.closing.signal]);
  const watch = async (): Promise<boolean> => {
    for (; !signal.aborted; await pause(LOOK_EVERY, signal)) {
      // An outage of Temporal is for the other wait to ride out.
      const workflow = await describeMission(session, id).catch(() => undefined);
      if (workflow?.status.name === 'RUNNING' && shows(workflow.memo ?? {})) return false;
    }
    return true;
  };
  return Promise.race([untilClosed(session, id, signal).then(() => true), watch()]).finally(() => done.abort());
}
