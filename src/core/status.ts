import type { TaskStatus } from './events/views';

/** Nothing is left to do for it, and nothing went wrong. */
export const isSettled = (status: TaskStatus): status is 'done' | 'skipped' =>
  status === 'done' || status === 'skipped';

export const isEnded = (status: TaskStatus): status is 'done' | 'skipped' | 'failed' =>
  isSettled(status) || status === 'failed';
