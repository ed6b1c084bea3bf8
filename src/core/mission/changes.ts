import type { ApprovalAnswer } from '../approvals';
import type { Evaluation } from '../values/evaluation';
import type { Approval, Result, Task } from './task';

/** What has happened to a mission, for the policies to act on. The state may have moved on by the time they see it. */
export type Change =
  | { type: 'task-added'; task: Task }
  | { type: 'task-edited'; task: Task; hasNewDeadline: boolean }
  /** Something that stands before the task has changed: a dependency, a barrier, or a person's consent. */
  | { type: 'blockers-changed'; task: Task }
  /** Nothing stands before the task, but it may be skipped, or has items to make. */
  | { type: 'task-reached'; task: Task }
  | { type: 'task-evaluated'; task: Task; evaluation: Evaluation }
  /** Only approval stands before the task. */
  | { type: 'task-unblocked'; task: Task }
  /** Only a failed quality gate stands before the task. */
  | { type: 'task-gated'; task: Task; gate: string; why: string }
  | { type: 'task-started'; task: Task }
  | { type: 'task-ended'; task: Task; result: Result }
  | { type: 'task-reopened'; task: Task }
  | { type: 'task-removed'; task: Task }
  /** It had ended when its mission was revived, and stays so. */
  | { type: 'task-kept'; task: Task }
  | { type: 'approval-answered'; approval: Approval; answer: ApprovalAnswer; timedOut?: boolean }
  | { type: 'mission-starting' }
  | { type: 'mission-resumed' }
  /** It is being stopped, and has clean-ups to run first. */
  | { type: 'mission-stopping' }
  | { type: 'mission-ended' };

export class ChangeQueue {
  private readonly changes: Change[] = [];
  /** These go last, so that whether a task can start is judged only on a state that has come to rest. */
  private readonly touched = new Set<Task>();

  constructor(
    private readonly handle: (change: Change) => void,
    private readonly atOnce: boolean,
  ) {}

  record(change: Change): void {
    if (this.atOnce) this.handle(change);
    else if (change.type === 'blockers-changed') this.touched.add(change.task);
    else this.changes.push(change);
  }

  /** Handles the changes in order, and those that they cause, until none is left. */
  settle(): void {
    this.drain();
    // Both loops also visit what is added on the way.
    for (const task of this.touched) {
      this.touched.delete(task);
      this.handle({ type: 'blockers-changed', task });
      this.drain();
    }
  }

  private drain(): void {
    for (const change of this.changes) this.handle(change);
    this.changes.length = 0;
  }
}
