// Requests of the running agent or command, whichever way they came: by a tool, by the CLI or through MCP.
import { CancellationScope, condition } from '@temporalio/workflow';
import { suspends, type Reply, type TaskRequest } from '../../src/core/requests';
import { forgetLocks, recordLocks } from '../../src/core/task/checkpoints';
import type { Run } from './run';
import { snapshotWorkspace } from './workspace';

export class Relay {
  /** The wait that was last put to the mission came from a command, so a victim has processes to stop. */
  waitIsRelayed = false;
  private watching = false;
  /** The command's requests that have no answer yet, by id. */
  private readonly underWay = new Map<string, CancellationScope>();
  /** The wait that the mission knows of, with the id of the command's request if it is one. */
  private waiting: { id?: string } | undefined;

  constructor(private readonly run: Run) {}

  get isIdle(): boolean {
    return this.underWay.size === 0;
  }

  /** Runs an activity whose command may make requests. A wait that outlasts the command is given up. */
  async during<T>(activity: () => Promise<T>): Promise<T> {
    this.watching = true;
    try {
      const result = await activity();
      if (this.waiting) this.run.life.ended ??= 'wait';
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
      await this.run.host(`Answer "${request.type}"`, (host) =>
        host.answerRequest({ id, reply: { ok, text, invalid } }),
      );
      this.underWay.delete(id);
      this.run.afterRelayedRequest();
    };
    // It was cancelled, or its answer could not be stored, and then the watch over the command fails too.
    scope.run(relay).catch(() => this.underWay.delete(id));
    return true;
  }

  abandon(id: string): void {
    if (this.waiting?.id === id) this.run.life.ended ??= 'wait';
    this.underWay.get(id)?.cancel();
  }

  async put(request: TaskRequest, id?: string): Promise<Reply> {
    const { life, line } = this.run;
    if (request.type === 'inbox') {
      if (request.wait) await condition(() => life.questions.length > 0);
      return { ok: true, text: life.questions.map((question) => JSON.stringify(question)).join('\n') };
    }
    if (!suspends(request)) {
      const reply = await line.request(request);
      if (request.type === 'release') forgetLocks(life.session, reply.locks ?? []);
      if (request.type === 'reply') life.questions = life.questions.filter(({ id }) => id !== request.questionId);
      return reply;
    }

    // The mission knows one wait for a task, so those of a command's parallel branches take turns.
    while (this.waiting) await condition(() => !this.waiting);
    this.waiting = { id };
    this.waitIsRelayed = id !== undefined;
    try {
      const snapshot = request.type === 'acquire' ? await snapshotWorkspace(this.run) : undefined;
      const reply = await line.request(request);
      recordLocks(life.session, reply.locks ?? [], snapshot);
      return reply;
    } finally {
      this.waiting = undefined;
    }
  }
}
