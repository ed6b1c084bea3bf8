// Requests of the running agent or command, whichever way they came: by a tool, by the CLI or through MCP.
import { CancellationScope, condition } from '@temporalio/workflow';
import type { Activities } from '../../activities';
import { suspends, type Reply, type TaskRequest } from '../../src/core/requests';
import { forgetLocks, recordLocks } from '../../src/core/task/checkpoints';
import { sandboxOf, type TaskRun } from '../../src/core/task/run';
import type { MissionChannel } from './mission-channel';

/** What the relay needs of the `TaskContext` that owns it. */
interface RelayOwner {
  run: TaskRun;
  channel: MissionChannel;
  host<T>(summary: string, call: (activities: Activities) => Promise<T>): Promise<T>;
  afterRelayedRequest(): void;
}

/** What a request does to the task's worktree. */
export interface WorkspaceSteps<Context> {
  snapshotWorkspace(context: Context): Promise<string | undefined>;
  takeInSubtasks(context: Context): Promise<string | undefined>;
}

export class Relay<Context extends RelayOwner> {
  /** The wait that was last put to the mission came from a command, so a victim has processes to stop. */
  waitIsRelayed = false;
  private watching = false;
  /** The command's requests that have no answer yet, by id. */
  private readonly underWay = new Map<string, CancellationScope>();
  /** The wait that the mission knows of, with the id of the command's request if it is one. */
  private waiting: { id?: string } | undefined;

  constructor(
    private readonly context: Context,
    private readonly workspace: WorkspaceSteps<Context>,
  ) {}

  get isIdle(): boolean {
    return this.underWay.size === 0;
  }

  /** Runs an activity whose command may make requests. A wait that outlasts the command is given up. */
  async during<T>(activity: () => Promise<T>): Promise<T> {
    this.watching = true;
    try {
      const result = await activity();
      if (this.waiting) this.context.run.ended ??= 'wait';
      return result;
    } finally {
      this.watching = false;
      for (const scope of this.underWay.values()) scope.cancel();
    }
  }

  /** Takes a command's request, and sees to its answer. False if no command is being watched. */
  take(id: string, request: TaskRequest): boolean {
    if (!this.watching) return false;
    const scope = new CancellationScope();
    this.underWay.set(id, scope);
    const relay = async (): Promise<void> => {
      const { ok, text, invalid } = await this.put(request, id);
      await this.context.host(`Answer "${request.type}"`, (host) =>
        host.answerRequest({ id, reply: { ok, text, invalid } }),
      );
      this.underWay.delete(id);
      this.context.afterRelayedRequest();
    };
    // It was cancelled, or its answer could not be stored, and then the watch over the command fails too.
    scope.run(relay).catch(() => this.underWay.delete(id));
    return true;
  }

  abandon(id: string): void {
    if (this.waiting?.id === id) this.context.run.ended ??= 'wait';
    this.underWay.get(id)?.cancel();
  }

  async put(request: TaskRequest, id?: string): Promise<Reply> {
    const { run, channel } = this.context;
    // The mission knows one wait for a task, and a service's is for its dependents.
    if (run.task.spec.service)
      return { ok: false, invalid: true, text: 'A service cannot make requests. Declare its locks under "resources".' };
    if (request.type === 'inbox') {
      if (request.wait) await condition(() => run.questions.length > 0);
      return { ok: true, text: run.questions.map((question) => JSON.stringify(question)).join('\n') };
    }
    if (request.type === 'spawn') return channel.request({ ...request, sandbox: sandboxOf(run) });
    if (!suspends(request)) {
      const reply = await channel.request(request);
      if (request.type === 'release') forgetLocks(run.session, reply.locks ?? []);
      if (request.type === 'reply') run.questions = run.questions.filter(({ id }) => id !== request.questionId);
      return reply;
    }

    // The mission knows one wait for a task, so those of a command's parallel branches take turns.
    while (this.waiting) await condition(() => !this.waiting);
    this.waiting = { id };
    this.waitIsRelayed = id !== undefined;
    try {
      const snapshot = request.type === 'acquire' ? await this.workspace.snapshotWorkspace(this.context) : undefined;
      const reply = await channel.request(request);
      recordLocks(run.session, reply.locks ?? [], snapshot);
      const { stored } = reply;
      const whole = stored
        ? { ok: true, text: await this.context.host('Read the answer', (host) => host.readOutputTail(stored)) }
        : reply;
      const trouble = request.type === 'wait' && !reply.invalid && (await this.workspace.takeInSubtasks(this.context));
      return trouble ? { ok: false, text: `${whole.text}\n${trouble}`.trimStart() } : whole;
    } finally {
      this.waiting = undefined;
    }
  }
}
