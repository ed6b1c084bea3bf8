// Requests of the running agent or command, whichever way they came: by a tool, by the CLI or through MCP.
import { CancellationScope, condition } from '@temporalio/workflow';
import { suspends, type Reply, type TaskRequest } from '../../src/core/requests';
import { forgetLocks, recordLocks } from '../../src/core/task/checkpoints';
import type { Run } from './run';
import { snapshotWorkspace } from './workspace';

export class Relay {
  /** Lasts as long as the activity that watches a command. */
  private command: CancellationScope | undefined;
  private underWay = 0;
  private waiting = false;
  /** A runner made the wait that is open, so a victim has processes to stop. */
  waitIsRelayed = false;

  constructor(private readonly run: Run) {}

  get isIdle(): boolean {
    return this.underWay === 0;
  }

  /** Runs an activity whose command may make requests. A wait that outlasts the command is given up. */
  async during<T>(activity: () => Promise<T>): Promise<T> {
    const scope = (this.command = new CancellationScope());
    try {
      const result = await activity();
      if (this.waiting) this.run.life.ended ??= 'wait';
      return result;
    } finally {
      this.command = undefined;
      scope.cancel();
    }
  }

  /** False if no command is being watched. */
  take(id: string, request: TaskRequest): boolean {
    if (!this.command) return false;
    this.underWay++;
    const relay = async (): Promise<void> => {
      const { ok, text, invalid } = await this.put(request, true);
      await this.run.host(`Answer "${request.type}"`, (activities) =>
        activities.answerRequest({ id, reply: { ok, text, invalid } }),
      );
    };
    // If the answer cannot be stored, the activity that watches the command fails for the same reason.
    void this.command
      .run(relay)
      .then(
        () => true,
        () => false,
      )
      .then((answered) => {
        this.underWay--;
        if (answered) this.run.afterRelayedRequest();
      });
    return true;
  }

  async put(request: TaskRequest, relayed = false): Promise<Reply> {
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
    this.waiting = true;
    this.waitIsRelayed = relayed;
    try {
      const snapshot = request.type === 'acquire' ? await snapshotWorkspace(this.run) : undefined;
      const reply = await line.request(request);
      recordLocks(life.session, reply.locks ?? [], snapshot);
      return reply;
    } finally {
      this.waiting = false;
    }
  }
}
