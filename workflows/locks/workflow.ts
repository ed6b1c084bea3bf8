import {
  condition,
  continueAsNew,
  getExternalWorkflowHandle,
  setHandler,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import { ProjectLocks, type LocksInput } from '../../src/core/locks/project';
import { isLockReport } from '../../src/core/mission/well-formed';
import { anywhere, DEFAULT_TIMEOUTS } from '../activity-calls';
import { dueToContinue } from '../continuing';
import { lockNewsSignal, lockReportSignal, locksQuery } from '../messages';

/** Missions say when they leave, so a survey only finds those that could not. */
const SURVEY_INTERVAL = { rebuilding: 2000, waiting: 60_000, quiet: 600_000 };
/** A mission's first report comes just after it has had this workflow started. */
const LINGER = 10_000;

/** Owns the locks of `scope: project` for one project, for as long as a mission uses them. */
export async function locksWorkflow(input: LocksInput): Promise<void> {
  const { workflowId, firstExecutionRunId } = workflowInfo();
  const locks = new ProjectLocks(firstExecutionRunId, input.saved);
  let reports = 0;
  setHandler(locksQuery, () => locks.view(), { description: "Who holds and who waits for the project's locks" });
  setHandler(
    lockReportSignal,
    (report) => {
      if (isLockReport(report)) locks.hear(report);
      reports++;
    },
    { description: 'A mission reports what its tasks hold and want' },
  );
  if (!input.saved) {
    const search = anywhere(DEFAULT_TIMEOUTS, 'Find the missions that may hold locks');
    locks.expect(await search.findLockUsers({ workflowId, previousRunId: input.previousRunId }));
  }

  const sender = new NewsSender(locks);
  const surveyor = new Surveyor(locks);
  while (!dueToContinue(reports, input.continueAsNewAfter)) {
    sender.send();
    if (locks.isIdle && !(await condition(() => !locks.isIdle, LINGER, { summary: 'Idle' }))) {
      if (locks.isIdle) return;
    }
    surveyor.schedule();
    const heard = reports;
    await condition(() => reports > heard || sender.hasNews || surveyor.needsScheduling);
  }
  await condition(() => sender.isIdle);
  return continueAsNew<typeof locksWorkflow>({ continueAsNewAfter: input.continueAsNewAfter, saved: locks.save() });
}

/** Delivers each mission's news in order. */
class NewsSender {
  private readonly busy = new Set<string>();

  constructor(private readonly locks: ProjectLocks) {}

  get isIdle(): boolean {
    return this.busy.size === 0;
  }

  get hasNews(): boolean {
    return [...this.locks.outbox.keys()].some((missionId) => !this.busy.has(missionId));
  }

  send(): void {
    for (const [missionId, news] of this.locks.outbox) {
      if (this.busy.has(missionId)) continue;
      this.busy.add(missionId);
      this.locks.outbox.delete(missionId);
      // It fails only if the mission has closed. Its locks stay held until its processes are known to be gone.
      void getExternalWorkflowHandle(missionId)
        .signal(lockNewsSignal, news)
        .catch(() => {})
        .then(() => this.busy.delete(missionId));
    }
  }
}

/** Asks Temporal what has become of the members. */
class Surveyor {
  /** The interval of the timer that is running. */
  private interval = Infinity;
  private timers = 0;

  constructor(private readonly locks: ProjectLocks) {}

  private get wanted(): number {
    const { isRebuilding, hasWaiters } = this.locks;
    return SURVEY_INTERVAL[isRebuilding ? 'rebuilding' : hasWaiters ? 'waiting' : 'quiet'];
  }

  get needsScheduling(): boolean {
    return this.wanted < this.interval;
  }

  /** A timer is replaced only by a shorter one. */
  schedule(): void {
    if (!this.needsScheduling) return;
    const timer = ++this.timers;
    this.interval = this.wanted;
    void sleep(this.interval, { summary: 'Until the next survey' }).then(async () => {
      if (timer !== this.timers) return;
      await this.survey();
      if (timer === this.timers) this.interval = Infinity;
    });
  }

  private async survey(): Promise<void> {
    const asked = this.locks.roster();
    if (asked.length === 0) return;
    const found = await anywhere(DEFAULT_TIMEOUTS, 'See which missions have ended').surveyMissions({
      workflowId: workflowInfo().workflowId,
      missionIds: asked.map(({ missionId }) => missionId),
    });
    asked.forEach((member, index) => this.locks.learn(member, found[index]!));
  }
}
