// A query that has waited for a worker brings the history as it stands by then, with events that no workflow task has
// taken yet. The SDK runs them at once, at the last task's time, and sends their commands with the next task. A replay
// runs them at that task's time and in other company, so the history would never replay again.
import type { WorkflowInterceptors } from '@temporalio/workflow';

/** Spoils such commands: Temporal then fails that one task, and its retry starts from a clean replay. */
export function interceptors(): WorkflowInterceptors {
  let last = { task: '', historyLength: 0 };
  let isEarly = false;
  return {
    internals: [
      {
        activate(input, next) {
          const { timestamp, historySizeBytes, historyLength, isReplaying, jobs } = input.activation;
          if (!jobs?.some(({ queryWorkflow }) => queryWorkflow)) {
            // These change only at the start of a workflow task.
            const task = `${timestamp?.seconds}.${timestamp?.nanos} ${historySizeBytes}`;
            isEarly ||= Boolean(isReplaying) && task === last.task && historyLength! > last.historyLength;
            last = { task, historyLength: historyLength! };
          }
          next(input);
        },
        concludeActivation({ commands }, next) {
          const refused = isEarly ? [{ modifyWorkflowProperties: { upsertedMemo: { fields: {} } } }] : [];
          isEarly = false;
          return next({ commands: [...refused, ...commands] });
        },
      },
    ],
  };
}
