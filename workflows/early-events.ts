// A query that has waited for a worker brings the history as it stands by then, with events that no workflow task has
// taken yet. The SDK runs them at once, at the last task's time, and sends their commands with the next task. A replay
// runs them at that task's time and in other company, so the history would never replay again.
import type { WorkflowInterceptors } from '@temporalio/workflow';
import { EARLY_QUERY } from './messages';

/**
 * Where such events are recognised as they run, this spoils their commands: Temporal then fails that one task, and its
 * retry starts from a clean replay. They are not recognised after a task that a replay passes over, such as one that
 * only refused an update. Then the query gives them away, and failing it makes the SDK forget them.
 */
export function interceptors(): WorkflowInterceptors {
  let last = { task: '', historyLength: 0 };
  /** The history's length when replayed events last gave commands. */
  let commandedAt: number | undefined;
  let replayingAt: number | undefined;
  let isEarly = false;
  let isSpoilt = false;
  return {
    internals: [
      {
        activate(input, next) {
          const { timestamp, historySizeBytes, historyLength, isReplaying, jobs } = input.activation;
          const query = jobs?.find(({ queryWorkflow }) => queryWorkflow)?.queryWorkflow;
          replayingAt = isReplaying && !query ? historyLength! : undefined;
          if (query) {
            // Had those commands belonged to a task, their events would have lengthened the history.
            if (historyLength === commandedAt && !isSpoilt && !query.headers?.[EARLY_QUERY.settledHeader])
              throw new Error(EARLY_QUERY.message);
          } else {
            // These change only at the start of a workflow task.
            const task = `${timestamp?.seconds}.${timestamp?.nanos} ${historySizeBytes}`;
            isEarly ||= Boolean(isReplaying) && task === last.task && historyLength! > last.historyLength;
            last = { task, historyLength: historyLength! };
          }
          next(input);
        },
        concludeActivation({ commands }, next) {
          const refused = isEarly ? [{ modifyWorkflowProperties: { upsertedMemo: { fields: {} } } }] : [];
          if (commands.length > 0) commandedAt = replayingAt ?? commandedAt;
          isSpoilt ||= isEarly;
          isEarly = false;
          return next({ commands: [...refused, ...commands] });
        },
      },
    ],
  };
}
