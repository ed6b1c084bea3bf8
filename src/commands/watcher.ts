import { causeOf, EnvironmentError } from '../core/errors';
import { suspends, type Reply, type ReportRequest, type RunRequest } from '../core/requests';
import type { SandboxDenial } from '../core/sandbox/bounds';
import type { Failure, Notice } from '../core/work';
import { summaryAs } from '../core/summary/text';
import { buryRun, endRun } from '../runner/control';
import { CANCELLED, failed, INTERRUPTED, type RunOwner, type RunResult } from '../runner/job';
import { isAlive } from '../system/process-identity';
import { killTree } from '../system/process-tree';
import { RunStore, type StoredRun } from '../runner/run-store';
import { StoreError } from '../runner/store-connection';
import { redactAll, secretValues } from '../system/secrets';
import type { Host } from '../host/host';
import type { ActivityScope } from '../host/activity-scope';
import { HeldResult } from './full-disk';
import { ownerOf, prepareJob, type RunInput } from './job';
import { RunChanges } from './run-changes';
import { launch, type Ending } from './runner-pool';

/** How often another process's runner is looked at, and a notice that Temporal did not take is sent again. */
const PATIENCE = 400;
/** An idle runner may die just as it is given a job, which is no reason to fail that job. */
const MOST_LAUNCHES = 3;

type News =
  | { type: 'denied'; denial: SandboxDenial }
  | { type: 'recovered' }
  | { type: 'stale'; idleMs: number }
  | { type: 'abandoned'; requestId: string };

/** The command goes on, and another watch takes over. */
class HandedOver extends Error {}

export function unlessHandedOver(error: unknown): null {
  if (error instanceof HandedOver) return null;
  throw error;
}

/** One activity's watch over one run. It holds nothing that a watcher in another process would miss. */
export class Watcher {
  private readonly store: RunStore;
  private readonly owner: RunOwner;
  /** The run as last read. */
  private run?: StoredRun;
  /** Set while a runner that this watcher launched is on the job; its end is then heard, not polled for. */
  private launched = false;
  private ending?: Ending;
  private forwarded = 0;
  /** Requests on which the workflow may be waiting. Nothing tells of an asker's death, so these are polled. */
  private readonly awaited = new Set<string>();
  private readonly outbox: Notice[] = [];
  private sending = false;
  private waitingSince?: number;

  constructor(
    private readonly host: Host,
    private readonly input: RunInput,
    private readonly scope: ActivityScope,
  ) {
    this.store = RunStore.of(host.home.path);
    this.owner = ownerOf(input, scope.scheduledAt);
  }

  async result(): Promise<RunResult> {
    const changes = new RunChanges(this.store, this.owner.key);
    this.scope.cancelled.addEventListener('abort', changes.nudge);
    try {
      if (!this.read()) await this.start(changes);
      else if (this.scope.tries > 1) this.post({ type: 'recovered' }, `recovered-${this.scope.tries}`);
      return await this.watch(changes);
    } catch (error) {
      // The task is about to fail, and nothing could find its processes through a store that cannot be read.
      const { run } = this;
      if (error instanceof EnvironmentError && !(error instanceof StoreError && error.busy) && run?.leader) {
        await killTree(run.leader, run.key, run.killGrace);
      }
      throw error;
    } finally {
      this.scope.cancelled.removeEventListener('abort', changes.nudge);
      changes.close();
    }
  }

  /** Returns once some runner has the claim, or the run is fenced. */
  private async start(changes: RunChanges): Promise<void> {
    if (this.store.isFenced(this.owner)) return;
    const job = await prepareJob(this.host, this.input, this.owner);
    for (let launches = 1; ; launches++) {
      this.scope.cancelled.throwIfAborted();
      const { decided, ended } = launch(this.host.home.path, job);
      this.launched = true;
      this.ending = undefined;
      void ended.then((ending) => {
        this.launched = false;
        this.ending = ending;
        changes.nudge();
      });
      await decided;
      if (this.read() || this.store.isFenced(this.owner)) return;
      const ending = await ended;
      if (ending.type === 'broken' && ending.busy) throw new Error(ending.message);
      if (ending.type === 'broken') throw new EnvironmentError(ending.message);
      if (launches >= MOST_LAUNCHES) {
        throw new EnvironmentError(`Cannot start a runner: ${ending.type === 'died' ? ending.message : 'it gave up'}`);
      }
    }
  }

  private async watch(changes: RunChanges): Promise<RunResult> {
    const held = new HeldResult(this.host.home);
    for (;;) {
      if (this.scope.cancelled.aborted) await this.leave();
      // Asked before the read: a runner stores its result and then exits, and must not look lost in between.
      const dead = !this.launched && this.run !== undefined && !isAlive(this.run.runner);
      const run = this.read();
      if (!run) return this.vanished();
      if (dead && !run.result) {
        await buryRun(this.store, run, this.store.isFenced(run) ? CANCELLED : this.loss(run));
        continue;
      }
      this.forwardEvents(run);
      this.send(changes);
      if (run.result && this.outbox.length === 0) return held.settle(run.result);
      if (!run.result) held.check(run);
      if (!run.result && this.isDueToHandOver()) throw new HandedOver();
      const allIsHeard = this.launched && this.outbox.length === 0 && this.awaited.size === 0;
      await changes.next(allIsHeard ? 10 * PATIENCE : PATIENCE);
    }
  }

  private isDueToHandOver(): boolean {
    const { handOver } = this.input;
    this.waitingSince = this.awaited.size > 0 ? (this.waitingSince ?? Date.now()) : undefined;
    if (!handOver || this.outbox.length > 0) return false;
    if (handOver === 'once-working') return this.waitingSince === undefined;
    return Date.now() - (this.waitingSince ?? Infinity) >= handOver.afterWaiting;
  }

  /** Throws the cancellation. After a shutdown Temporal tries the activity again, which collects the result. */
  private async leave(): Promise<never> {
    const { run } = this;
    if (run && this.scope.workerIsStopping() && !this.host.keepsRunners(run.missionId)) {
      await endRun(this.store, run, INTERRUPTED);
    }
    throw this.scope.cancelled.reason;
  }

  private read(): StoredRun | undefined {
    const run = this.store.find(this.owner.key);
    this.run = run ?? this.run;
    return run;
  }

  private vanished(): RunResult {
    if (this.store.isFenced(this.owner)) return failed(CANCELLED.kind, CANCELLED.message);
    throw new StoreError(this.store.path, 'the record of a running command is gone');
  }

  private loss({ runner }: StoredRun): Failure {
    const cause = this.ending && 'message' in this.ending ? ` (${this.ending.message})` : '';
    return { kind: 'lost', message: `The runner, pid ${runner.pid}, died${cause}. The command's outcome is unknown.` };
  }

  private forwardEvents(run: StoredRun): void {
    const { attempt } = this.input;
    for (const { seq, event } of this.store.eventsOf(run.key, this.forwarded)) {
      if (event.type === 'activity') this.host.recordActivity(attempt, `${run.key}-${seq}`, event.activity);
      if (event.type === 'stale' || event.type === 'denied') this.post(event, `${event.type}-${seq}`);
      if (event.type === 'request' && !run.result) this.forwardRequest(event.id, event.request);
      this.forwarded = seq;
    }
    if (!run.result) for (const id of this.awaited) this.checkAsker(id);
  }

  private forwardRequest(id: string, asked: RunRequest): void {
    const { attempt } = this.input;
    if (suspends(asked) || asked.type === 'inbox') {
      // One that was given up is reported all the same, since an earlier watcher may have forwarded it.
      this.awaited.add(id);
      this.checkAsker(id);
    }
    if (!this.store.isOpen(id)) return;
    if (asked.type === 'report') return void this.answerReport(id, asked).catch(() => {});
    const request = redactAll(asked, secretValues(this.host.env, attempt.secrets));
    this.outbox.push({ id, attempt: attempt.number, type: 'request', request });
  }

  /** If this watch ends first, the request is still open for the next one. */
  private async answerReport(id: string, { format }: ReportRequest): Promise<void> {
    const reply: Reply = await this.host.summarize(this.input.attempt.missionId).then(
      (summary) => ({ ok: true, text: summaryAs(format, summary) }),
      (error) => ({ ok: false, text: `Cannot read the mission's report: ${causeOf(error)}` }),
    );
    if (reply.ok || !this.scope.cancelled.aborted) this.store.endRequest(id, reply);
  }

  private checkAsker(id: string): void {
    const asker = this.store.askerOfOpen(id);
    if (asker && isAlive(asker)) return;
    if (asker) this.store.endRequest(id);
    this.awaited.delete(id);
    if (!this.store.replyTo(id)) this.post({ type: 'abandoned', requestId: id }, `abandoned-${id}`);
  }

  private post(notice: News, name: string): void {
    this.outbox.push({ ...notice, id: `${this.owner.key}-${name}`, attempt: this.owner.attempt });
  }

  /** Sends notices in order and in the background, so that an absent Temporal holds up no kill and no shutdown. */
  private send(changes: RunChanges): void {
    const [notice] = this.outbox;
    if (!notice || this.sending) return;
    this.sending = true;
    this.host.notify(this.input.attempt, notice).then(
      () => {
        this.sending = false;
        this.outbox.shift();
        changes.nudge();
      },
      () => (this.sending = false),
    );
  }
}
