import { CancellationScope, condition, getExternalWorkflowHandle, workflowInfo } from '@temporalio/workflow';
import { takeProgress, type TaskRun } from '../../src/core/task/run';
import type { MissionReply, MissionRequest, TaskProgress } from '../../src/core/task/protocol';
import { childClosingSignal, progressSignal } from '../messages';

/** The task's line to its mission, by workflow id, since the mission continues as new. Reports arrive in order. */
export class MissionChannel {
  private sending: Promise<unknown> = Promise.resolve();
  private unsent = 0;
  private requests = 0;
  private readonly open = new Map<string, MissionReply | undefined>();

  constructor(private readonly run: TaskRun) {}

  get isIdle(): boolean {
    return this.unsent === 0 && this.open.size === 0;
  }

  isOpen(requestId: string): boolean {
    return this.open.has(requestId);
  }

  /** Sends what has happened since the last report, and does not wait. */
  report(request?: TaskProgress['request']): void {
    const progress = { ...takeProgress(this.run), request };
    const mission = getExternalWorkflowHandle(this.run.task.missionId);
    // It fails only if the mission has closed, and then the deadlock workflow cancels this task.
    const send = (): Promise<void> =>
      CancellationScope.nonCancellable(() => mission.signal(progressSignal, progress)).catch(() => {});
    this.unsent++;
    this.sending = this.sending.then(send).finally(() => this.unsent--);
  }

  /** The mission then fetches the result. */
  announceEnd(): Promise<void> {
    const mission = getExternalWorkflowHandle(this.run.task.missionId);
    return CancellationScope.nonCancellable(() => mission.signal(childClosingSignal, this.run.workflowId)).catch(
      () => {},
    );
  }

  reportIfAnything(): void {
    if (this.run.events.length > 0 || this.run.ended) this.report();
  }

  async request(request: MissionRequest): Promise<MissionReply> {
    const id = `${workflowInfo().runId.slice(-8)}-${++this.requests}`;
    this.open.set(id, undefined);
    this.report({ id, ...request });
    try {
      await condition(() => this.open.get(id) !== undefined);
      return this.open.get(id)!;
    } finally {
      this.open.delete(id);
    }
  }

  /** A reply to a request that is no longer open is dropped. */
  receive(requestId: string, reply: MissionReply): void {
    if (this.open.has(requestId)) this.open.set(requestId, reply);
  }

  async drained(): Promise<void> {
    if (this.unsent > 0) await condition(() => this.unsent === 0);
  }
}
