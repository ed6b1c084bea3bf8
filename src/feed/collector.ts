// Finds the missions of a cluster, whoever started them, and keeps the log store up with their events.
import { setMaxListeners } from 'node:events';
import { abortable } from '../temporal/abortable';
import { listArchives, readArchive } from '../store/archive';
import { isGone, plainCauseOf } from '../temporal/grpc-errors';
import { listMissionRuns, type ListedRun } from '../temporal/listing';
import type { Instance, LogStore } from '../store/event-log';
import { pause } from '../system/pause';
import type { CopyContext } from './remote-activity';
import { copyArchive, RunCopier } from './run-copier';
import type { ClusterLink } from '../temporal/link';

const SWEEP = 200;
const LONGEST_SWEEP_PAUSE = 2000;
/** A frontend allows a namespace 10 lists a second, which all its users share. */
const OUTSIDE_SWEEP = 3000;
const FULL_SWEEP = 300_000;
const LIST_TIMEOUT = 30_000;
/** Temporal's list may learn of a run's end this much later than of a later one's. */
const LIST_LAG = 30_000;
const LONGEST_BACKOFF = 60_000;
/** Reading a closed run makes a worker replay it, so a backlog is taken a few at a time. */
const MAX_BACKLOG_COPIES = 4;

type Run = Pick<ListedRun, 'workflowId' | 'runId' | 'closeTime'>;

export interface CollectorOptions {
  /** Also copy the missions that ended before now. */
  backlog: boolean;
  onCopied(): void;
  onEnded?: CopyContext['onEnded'];
  onTrouble?(message: string): void;
}

/** Several may run on one store, in any processes: each event is still stored once. */
export class Collector {
  /** When Temporal last answered. */
  answeredAt = Date.now();
  private readonly stopping = new AbortController();
  private readonly context: CopyContext;
  /** Runs that are yet to be copied, by mission. Those of one mission are taken in turn, oldest first. */
  private readonly waiting = new Map<string, Map<string, Run>>();
  private readonly busy = new Map<string, { copier: RunCopier; isOpen: boolean; done: Promise<void> }>();
  private readonly failures = new Map<string, { count: number; retryAt: number }>();
  private readonly sweeping: Promise<void>;
  private lastClose = Date.now();
  /** A mission that this process starts need not wait for a sweep. */
  private readonly onLaunch = (run: Run): void => {
    this.queue(run);
    this.startCopies();
  };

  constructor(
    session: ClusterLink,
    store: LogStore,
    private readonly options: CollectorOptions,
  ) {
    setMaxListeners(0, this.stopping.signal);
    let told = false;
    const onUnsupported = (): void => {
      if (!told)
        options.onTrouble?.('The cluster has no standalone activities, so agent:activity of other hosts is left out.');
      told = true;
    };
    const { onCopied, onEnded } = options;
    this.context = { session, store, signal: this.stopping.signal, onCopied, onEnded, onUnsupported };
    session.launchListeners.add(this.onLaunch);
    this.sweeping = this.keepSweeping();
  }

  running(): Instance[] {
    return [...this.busy.values()].flatMap(({ copier, isOpen }) => (isOpen && copier.instance) || []);
  }

  /** For a reader that must see all that a mission has done so far. */
  async catchUp({ workflowId, runId, closeTime }: Run): Promise<void> {
    const copier = new RunCopier(this.context, workflowId, runId);
    if (!closeTime) await copier.catchUp(true);
    else if (!this.context.store.isDoneWith(workflowId, runId, closeTime.toISOString())) await copier.finish();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.context.session.launchListeners.delete(this.onLaunch);
    await Promise.all([this.sweeping, ...[...this.busy.values()].map(({ done }) => done)]);
  }

  private async keepSweeping(): Promise<void> {
    const { signal, session } = this.context;
    const { backlog, onTrouble } = this.options;
    if (backlog) await this.copyArchives();
    for (let fullAt = backlog ? 0 : Infinity, failing = false; !signal.aborted;) {
      const began = Date.now();
      try {
        await this.sweep(began >= fullAt);
        if (began >= fullAt) fullAt = began + FULL_SWEEP;
        this.answeredAt = Date.now();
        this.startCopies();
        this.wakeForActivity();
        failing = false;
      } catch (error) {
        if (!failing && !signal.aborted)
          onTrouble?.(`Could not list missions, and will try again: ${plainCauseOf(error)}`);
        failing = true;
      }
      // The longer a list takes, the less often it is asked for.
      await pause(failing ? 1000 : Math.min(SWEEP + 2 * (Date.now() - began), LONGEST_SWEEP_PAUSE), signal);
      while (!session.embedded && Date.now() < began + OUTSIDE_SWEEP && !signal.aborted) {
        await pause(SWEEP, signal);
        if (!failing && !signal.aborted) this.wakeForActivity();
      }
    }
  }

  private wakeForActivity(): void {
    for (const { copier } of this.busy.values())
      if (this.context.store.hasActivityToCopy(copier.missionId)) copier.wake();
  }

  private async copyArchives(): Promise<void> {
    const { session, store, signal } = this.context;
    const summaries = (await listArchives(session.home)).sort((a, b) => a.startedAt.localeCompare(b.startedAt));
    for (const { missionId, runIds, endedAt = '' } of summaries) {
      // Requests are answered between two archives.
      await new Promise(setImmediate);
      if (signal.aborted) return;
      try {
        const archive =
          !store.isDoneWith(missionId, runIds.at(-1)!, endedAt) && (await readArchive(session.home, missionId));
        if (archive) await copyArchive(this.context, archive);
      } catch (error) {
        if (!signal.aborted)
          this.options.onTrouble?.(`Could not read the archive of ${missionId}: ${plainCauseOf(error)}`);
      }
    }
  }

  private async sweep(isFull: boolean): Promise<void> {
    const { session, store, signal } = this.context;
    const { client, taskQueue } = await session.temporal();
    const since = new Date(this.lastClose - LIST_LAG).toISOString();
    const recent = isFull ? '' : ` AND (ExecutionStatus = 'Running' OR CloseTime > '${since}')`;
    const filter = `ExecutionStatus != 'ContinuedAsNew'${recent}`;
    const runs: ListedRun[] = [];
    await abortable(client, signal, () =>
      client.withDeadline(Date.now() + LIST_TIMEOUT, async () => {
        for await (const run of listMissionRuns(client, taskQueue, filter)) runs.push(run);
      }),
    );
    for (const run of runs.sort((a, b) => +a.startTime - +b.startTime)) {
      const { workflowId, runId, closeTime } = run;
      this.lastClose = Math.max(this.lastClose, closeTime?.getTime() ?? 0);
      if (!store.isDoneWith(workflowId, runId, (closeTime ?? new Date(Date.now() + LIST_LAG)).toISOString()))
        this.queue(run);
    }
  }

  private queue(run: Run): void {
    const { workflowId, runId } = run;
    if (this.busy.get(workflowId)?.copier.runId === runId) return;
    this.waiting.set(workflowId, (this.waiting.get(workflowId) ?? new Map()).set(runId, run));
  }

  private startCopies(): void {
    let closed = [...this.busy.values()].filter(({ isOpen }) => !isOpen).length;
    for (const [missionId, runs] of this.waiting) {
      const run = [...runs.values()].find(({ runId }) => (this.failures.get(runId)?.retryAt ?? 0) <= Date.now());
      if (!run || this.busy.has(missionId) || this.stopping.signal.aborted) continue;
      if (run.closeTime && ++closed > MAX_BACKLOG_COPIES) continue;
      runs.delete(run.runId);
      if (runs.size === 0) this.waiting.delete(missionId);
      const copier = new RunCopier(this.context, missionId, run.runId);
      const done = (run.closeTime ? copier.finish() : copier.follow())
        .then(
          () => void this.failures.delete(run.runId),
          (error) => this.noteFailure(copier, error),
        )
        .finally(() => {
          this.busy.delete(missionId);
          this.startCopies();
        });
      this.busy.set(missionId, { copier, isOpen: !run.closeTime, done });
    }
  }

  /** A later sweep lists the run again. */
  private noteFailure({ missionId, runId, instance }: RunCopier, error: Error): void {
    if (this.stopping.signal.aborted) return;
    const count = (this.failures.get(runId)?.count ?? 0) + 1;
    // One that has answered before is only out of reach, and its readers are waiting.
    const delay = instance ? 500 : Math.min(250 * 2 ** count, LONGEST_BACKOFF);
    this.failures.set(runId, { count, retryAt: Date.now() + delay });
    if (count === 3 && !isGone(error))
      this.options.onTrouble?.(`Could not read the events of ${missionId}, and will try again: ${plainCauseOf(error)}`);
  }
}
