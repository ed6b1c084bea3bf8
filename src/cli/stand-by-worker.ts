import { isServedRemotely } from '../client/launch';
import { pause } from '../system/pause';
import type { Session } from '../worker/session';
import type { RunningWorker } from '../worker/worker';
import { registerWorker } from '../temporal/worker-registry';

const LOOK_EVERY = 1000;

/** The worker of `unknot run`. It starts only if the folder has no other, or when that one goes away. */
export class StandByWorker {
  private worker: Promise<RunningWorker> | undefined;
  private unregister: (() => void) | undefined;
  private readonly stopping = new AbortController();

  constructor(private readonly session: Session) {}

  get isWorking(): boolean {
    return this.worker !== undefined;
  }

  /** Before the mission is started, so that the worker and the server come up together. */
  async startIfAlone(): Promise<void> {
    if (!(await this.session.mayHaveWorkers())) this.start();
  }

  /** Rejects if the worker breaks down, and otherwise never settles. */
  async watch(missionId: string): Promise<never> {
    const { session, stopping } = this;
    const remote = !this.worker && (await isServedRemotely(session, missionId));
    while (!remote && !this.worker && !stopping.signal.aborted) {
      if (session.workers().length === 0) this.start();
      else await pause(LOOK_EVERY, stopping.signal);
    }
    await (
      await this.worker
    )?.done;
    return new Promise(() => {});
  }

  /** Runners of other missions are left for their next worker. */
  async stop(interrupted?: string): Promise<void> {
    this.stopping.abort();
    await (await this.worker?.catch(() => undefined))?.stop((missionId) => missionId !== interrupted);
    this.unregister?.();
  }

  private start(): void {
    const { session } = this;
    session.home.open();
    this.unregister = registerWorker(session.home, 'run', session.clusterName);
    this.worker = session.startWorker('work', { borrowsEnv: true });
    this.worker.catch(() => {});
  }
}
