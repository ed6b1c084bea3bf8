import { shortHash } from './text';

export const DEFAULT_TASK_QUEUE = 'unknot';
export const WORKFLOW_TYPES = ['missionWorkflow', 'taskWorkflow', 'deadlockWorkflow', 'locksWorkflow'];

/** Work that needs a host's runners or files goes to a queue that only the workers of its state folder poll. */
export function hostQueue(hostId: string): string {
  return `unknot-host-${hostId}`;
}

/** Some clusters allow 255 bytes in a workflow id, so a task's part of it is kept short. */
function shorten(taskId: string): string {
  const fits = taskId.length <= (/^[ -~]*$/.test(taskId) ? 100 : 30);
  return fits ? taskId : `${[...taskId].slice(0, 22).join('')}~${shortHash(taskId)}`;
}

export function taskWorkflowId(missionId: string, taskId: string, run: number): string {
  return `${missionId}/task/${shorten(taskId)}/${run}`;
}

export function deadlockWorkflowId(missionId: string): string {
  return `${missionId}/deadlocks`;
}

/** Teams that share a namespace have a task queue each, and may well have projects of one name. */
export function locksWorkflowId(project: string, taskQueue = DEFAULT_TASK_QUEUE): string {
  return `locks/${shorten(project)}/table${taskQueue === DEFAULT_TASK_QUEUE ? '' : `/${shorten(taskQueue)}`}`;
}

/** Temporal allows 64 bytes. */
export function fairnessKeyOf(missionId: string): string {
  return /^[ -~]{1,64}$/.test(missionId)
    ? missionId
    : `${[...missionId].slice(0, 12).join('')}~${shortHash(missionId)}`;
}

/** The mission to which a mission, task or deadlock workflow belongs. */
export function missionIdOf(workflowId: string): string {
  return workflowId.replace(/\/task\/.*\/\d+$|\/deadlocks$/s, '');
}
