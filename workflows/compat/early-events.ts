// A query that has waited for a worker brings the history as it stands by then, with events that no workflow task has
// taken yet. The SDK runs them at once, at the last task's time, and keeps the outcome in its cache. If this worker
// gets the next task, it sends commands that no replay would give. If another does, the cache contradicts the history.
import { workflowInfo, type WorkflowInterceptors } from '@temporalio/workflow';
import { WORKFLOW_TYPES } from '../../src/core/ids';
import { EARLY_QUERY } from '../messages';

/**
 * The second command ends the run in the SDK's eyes, so it drops the run from its cache once it has answered. Should a
 * workflow task get in first, Temporal refuses either command for being empty, and the task's retry replays cleanly.
 */
const SPOILERS = [{ modifyWorkflowProperties: { upsertedMemo: { fields: {} } } }, { failWorkflowExecution: {} }];

/**
 * Failing the query makes the SDK forget such events before it does anything else, so that is done for a client that
 * will ask again. Other clients get their answer, if the events were recognised and spoilt as they ran. They are not
 * after a task that a replay passes over, such as one that only refused an update: then only the query gives them away.
 */
export function interceptors(): WorkflowInterceptors {
  // With the plugin, the bundle has the user's workflows too.
  if (!WORKFLOW_TYPES.includes(workflowInfo().workflowType)) return {};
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
            const shouldFail = isSpoilt ? query.headers?.[EARLY_QUERY.asksAgainHeader] : historyLength === commandedAt;
            if (shouldFail && !query.headers?.[EARLY_QUERY.settledHeader]) throw new Error(EARLY_QUERY.message);
          } else {
            // These change only at the start of a workflow task.
            const task = `${timestamp?.seconds}.${timestamp?.nanos} ${historySizeBytes}`;
            isEarly ||= Boolean(isReplaying) && task === last.task && historyLength! > last.historyLength;
            last = { task, historyLength: historyLength! };
          }
          next(input);
        },
        concludeActivation({ commands }, next) {
          const spoilers = isEarly && !isSpoilt ? SPOILERS : [];
          if (commands.length > 0) commandedAt = replayingAt ?? commandedAt;
          isSpoilt ||= isEarly;
          isEarly = false;
          return next({ commands: [...spoilers, ...commands] });
        },
      },
    ],
  };
}
