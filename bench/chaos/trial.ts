// One mission under fire, with the person who approves its requests and resumes it when they have stopped it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Unknot } from '../../src/client';
import { InputError } from '../../src/core/errors';
import type { MissionReport } from '../../src/core/events/views';
import { deadlockWorkflowId } from '../../src/core/ids';
import { signatures } from '../../test/support/duel';
import { tempFolder } from '../../test/support/folders';
import { audit, processesWith, type Findings } from './audit';
import type { Workload } from './workload';

const MOST_TRIES = 20;

export class Trial {
  readonly folder: string;
  isStarted = false;
  findings?: Findings;
  /** A person has terminated or cancelled something, and will resume the mission if it does not complete. */
  wasStopped = false;
  private readonly stopped: Record<string, number> = {};
  private readonly approved = new Set<string>();
  private restarts = 0;
  private lateTurns = 0;
  private heard = 0;

  constructor(
    private readonly unknot: Unknot,
    readonly id: string,
    readonly mark: string,
    readonly workload: Workload,
    private readonly log: (line: string) => void,
  ) {
    this.folder = tempFolder(workload.files);
  }

  /** The task's command was stopped with its outcome unknown, so it may run once more. */
  excuse(taskId: string) {
    this.stopped[taskId] = (this.stopped[taskId] ?? 0) + 1;
  }

  /** A frozen worker may send, as it thaws, a turn that another has taken meanwhile. */
  excuseLateTurn() {
    this.lateTurns++;
  }

  /** The task and run key of each command that has started. */
  starts() {
    const owners = Object.entries(this.workload.pieces);
    return this.ledger().flatMap((line) => {
      const [word, piece, key] = line.split(' ');
      return word === 'start' ? [{ taskId: owners.find(([, names]) => names.includes(piece))![0], key }] : [];
    });
  }

  async run() {
    const { unknot, id } = this;
    const { document } = this.workload;
    await this.persist(() =>
      unknot.start({ ...document, settings: { ...document.settings, workDir: this.folder } }, { id }),
    );
    this.isStarted = true;
    let report = await this.persist(() => this.attend());
    while (report?.status !== 'completed' && this.wasStopped) {
      this.wasStopped = false;
      if (report) await this.cleanedUp();
      const started = this.starts().map(({ taskId }) => taskId);
      for (const task of report?.tasks.filter(({ status }) => status !== 'done') ?? []) {
        if (task.id === 'counter') this.restarts++;
        else if (started.includes(task.id)) this.excuse(task.id);
      }
      // A clean-up runs again with what is before it.
      this.excuse('tidy');
      await this.persist(() => unknot.mission(id).resume());
      report = await this.persist(() => this.attend());
    }
    if (!report) throw new Error('it never started');
    await this.cleanedUp();
    this.findings = this.judge(report);
  }

  /** For a mission that does not end. */
  async giveUp() {
    const why = this.unknot.mission(this.id).why();
    const reasons = await Promise.race([why.then((all) => all.map(({ reason }) => reason), String), sleep(10_000)]);
    this.findings = { lost: [`it did not end: ${JSON.stringify(reasons)}`], repeated: [], orphans: [] };
  }

  /** There is no report of a mission that was stopped before it had started. */
  private async attend() {
    const mission = this.unknot.mission(this.id);
    for await (const { seq, event, data } of mission.events({
      after: this.heard,
      follow: true,
    }) as AsyncGenerator<any>) {
      this.heard = seq;
      const preempted = event === 'deadlock:resolved' && data.kind === 'resource';
      const killed = event === 'task:timeout' || (event === 'agent:stale' && data.action === 'killed');
      if (preempted || killed) this.excuse(data.taskId);
      if (event === 'approval:requested') void this.approve(data.requestId);
    }
    return mission.result().catch((error) => (/never started/.test(error.message) ? undefined : Promise.reject(error)));
  }

  private async approve(requestId: string) {
    this.approved.add(requestId);
    // It is refused if it has been answered, or if the mission was stopped meanwhile.
    const answer = () =>
      this.unknot.answer({ requestId, ruling: 'approve' }).catch((error) => {
        if (!(error instanceof InputError)) throw error;
      });
    await this.persist(answer).catch(() => {});
  }

  /** The deadlock workflow is the last of a mission to end. If a fault took it at the very end, there is none. */
  private async cleanedUp() {
    const { client } = await this.unknot.session.temporal();
    const detector = client.workflow.getHandle(deadlockWorkflowId(this.id));
    while ((await this.persist(() => detector.describe())).status.name === 'RUNNING') await sleep(200);
  }

  private judge(report: MissionReport) {
    return audit({
      statuses: Object.fromEntries(report.tasks.map(({ id, status }) => [id, status])),
      pieces: this.workload.pieces,
      ledger: this.ledger(),
      signatures: Object.keys(this.workload.files).length > 0 ? signatures(this.folder) : [],
      stopped: this.stopped,
      approvals: this.approved.size,
      rewinds: this.workload.rewinds() - this.lateTurns,
      restarts: this.restarts,
      locksHeld: report.metrics.activeAllocations,
      processes: processesWith(`sleep ${this.mark}`),
    });
  }

  private ledger() {
    const path = join(this.folder, 'ledger');
    return existsSync(path) ? readFileSync(path, 'utf8').split('\n').filter(Boolean) : [];
  }

  /** A call may fail while Temporal is away, and a person would simply repeat it. */
  private async persist<T>(call: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await call();
      } catch (error) {
        if (tries >= MOST_TRIES || this.unknot.session.closing.signal.aborted) throw error;
        this.log(`${this.id}: a call failed and is repeated: ${error}`);
        await sleep(1000);
      }
    }
  }
}
