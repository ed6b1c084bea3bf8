import { CancellationScope, isCancellation, setHandler, type ActivityOptions } from '@temporalio/workflow';
import type { Activities } from '../../activities';
import type { Worktree } from '../../activities/worktree';
import { noteSandboxDenial } from '../../src/core/task/denials';
import { hasRule } from '../../src/core/rules';
import { note, noteRecovery, type TaskRun } from '../../src/core/task/run';
import type { EvictionOrder, TaskMessage } from '../../src/core/task/protocol';
import type { Failure, Notice } from '../../src/core/work';
import { HostLost, onHost } from '../activity-calls';
import { dueToContinue } from '../continuing';
import { messageSignal, noticeSignal } from '../messages';
import { MissionChannel } from './mission-channel';
import { Relay, type WorkspaceSteps } from './relay';

const NOTICES_KEPT = 100;

/** What a task's workflow carries across continue-as-new. */
export interface TaskState {
  life: TaskRun;
  tree?: Worktree;
  /** The shared workspace as it was before the work, and the worktree as it was after its set-up. */
  before?: string;
  setUp?: string;
  noticesSeen: string[];
  /** The mission will not hear from Temporal that this workflow has closed. */
  isAdopted?: boolean;
}

/** Ends the stage with a failure of the task. */
export class StageFailure extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

export class Evicted extends Error {
  constructor(readonly order: EvictionOrder) {
    super(order.reason);
  }
}

/** What the stages of one run of the workflow share. */
export class TaskContext {
  readonly run: TaskRun;
  readonly channel: MissionChannel;
  readonly relay: Relay<TaskContext>;
  /** How often it has heard that the watch over its waiting command may have died. */
  lostWatches = 0;
  private steps = 0;
  private stage: CancellationScope | undefined;
  private interruption: Evicted | 'to continue' | undefined;

  constructor(
    readonly state: TaskState,
    workspace: WorkspaceSteps<TaskContext>,
  ) {
    this.relay = new Relay<TaskContext>(this, workspace);
    this.run = state.life;
    this.channel = new MissionChannel(state.life);
    setHandler(messageSignal, (message) => this.onMessage(message), {
      description: 'From the mission: a reply, a question, a new definition, or the order to give way',
    });
    setHandler(noticeSignal, (notice) => this.onNotice(notice), {
      description: 'From an activity: a request of the running command, a recovery, or silence',
    });
  }

  host<T>(summary: string, call: (activities: Activities) => Promise<T>, options?: ActivityOptions): Promise<T> {
    return onHost(this.run.hostId, this.run.task.settings, summary, call, options);
  }

  stopRuns(): Promise<void> {
    const { scope, attempt: upToAttempt } = this.run;
    return this.host('Stop its processes', (activities) => activities.stopRuns({ scope, upToAttempt }));
  }

  /** For when the task is in trouble already. False if processes may be left, which the mission must then hear. */
  async tryToStopRuns(): Promise<boolean> {
    try {
      await this.stopRuns();
    } catch (error) {
      // A host that is lost has been given up, with all that ran on it.
      return error instanceof HostLost || !hasRule(this.run.task, 'confirmedStops');
    }
    return true;
  }

  /** Throws `Evicted` if the task becomes a victim meanwhile. Returns early, with the stage unchanged, to continue as new. */
  async interruptible(action: () => Promise<void>): Promise<void> {
    const outer = CancellationScope.current();
    this.steps++;
    this.stage = new CancellationScope();
    this.interruption = undefined;
    try {
      await this.stage.run(action);
    } catch (error) {
      if (!isCancellation(error) || outer.consideredCancelled || !this.interruption) throw error;
    } finally {
      this.stage = undefined;
    }
    if ((this.interruption as unknown) instanceof Evicted) throw this.interruption;
  }

  async readyToContinue(): Promise<boolean> {
    if (!this.isDue) return false;
    await this.channel.drained();
    return !CancellationScope.current().consideredCancelled;
  }

  /** A command that makes many requests must not fill the history. The next run attaches to it again. */
  afterRelayedRequest(): void {
    this.steps++;
    if (this.isDue && this.run.stage.name === 'work' && this.relay.isIdle) this.interrupt('to continue');
  }

  private get isDue(): boolean {
    return dueToContinue(this.steps, this.run.task.settings.continueAsNewAfter);
  }

  private interrupt(why: Evicted | 'to continue'): void {
    this.interruption ??= why;
    this.stage?.cancel();
  }

  private onMessage(message: TaskMessage): void {
    if (message?.type === 'reply') this.channel.receive(message.requestId, message.reply);
    else if (message?.type === 'question') this.run.questions = [...this.run.questions, message.question];
    else if (message?.type === 'superseded') this.run.superseded = true;
    else if (message?.type === 'adopted') this.state.isAdopted = true;
    else if (message?.type === 'unwatched') this.lostWatches++;
    else if (message?.type === 'evict' && this.channel.isOpen(message.requestId)) this.interrupt(new Evicted(message));
  }

  private onNotice(notice: Notice): void {
    const { run, state } = this;
    if (notice?.attempt !== run.attempt || state.noticesSeen.includes(notice.id)) return;
    // A request that is not taken now is sent again by the activity that next attaches to its command.
    if (notice.type === 'request' && (this.interruption || !this.relay.take(notice.id, notice.request))) return;
    state.noticesSeen = [...state.noticesSeen.slice(1 - NOTICES_KEPT), notice.id];
    if (notice.type === 'abandoned') this.relay.abandon(notice.requestId);
    if (notice.type === 'unwatched') this.lostWatches++;
    if (notice.type === 'denied') noteSandboxDenial(run, notice.denial);
    if (notice.type === 'recovered') noteRecovery(run);
    if (notice.type === 'stale')
      note(run, 'agent:stale', { agentName: run.agent ?? 'shell', idleMs: notice.idleMs, action: 'warning' });
    this.channel.reportIfAnything();
  }
}
