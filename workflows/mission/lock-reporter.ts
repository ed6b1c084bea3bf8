import { getExternalWorkflowHandle, workflowInfo } from '@temporalio/workflow';
import type { LockReport } from '../../src/core/locks/protocol';
import { takeLockReport } from '../../src/core/mission/policy/project-locks';
import { locksIdOf, type Mission } from '../../src/core/mission/state';
import type { Input } from '../../src/core/mission/step';
import { anywhere } from '../activity-calls';
import { lockReportSignal } from '../messages';

/** Tells the project's locks workflow what the mission's tasks hold and want: each report once, and in order. */
export class LockReporter {
  isIdle = true;

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
  ) {}

  async report(): Promise<void> {
    if (!this.isIdle) return;
    const next = (): LockReport | undefined => takeLockReport(this.mission, workflowInfo().firstExecutionRunId);
    for (let report = next(); report; report = next()) {
      this.isIdle = false;
      await this.deliver(report);
      if (this.mission.stakes.isQueued) this.send({ type: 'locks-reported' });
    }
    this.isIdle = true;
  }

  private async deliver(report: LockReport): Promise<void> {
    const { settings } = this.mission.data.plan;
    const workflowId = locksIdOf(this.mission);
    for (;;) {
      try {
        return await getExternalWorkflowHandle(workflowId).signal(lockReportSignal, report);
      } catch {
        const { continueAsNewAfter } = settings;
        await anywhere(settings, "Start the project's locks workflow").startLocks({ workflowId, continueAsNewAfter });
      }
    }
  }
}
