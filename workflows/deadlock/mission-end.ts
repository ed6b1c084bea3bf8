import { condition, setHandler } from '@temporalio/workflow';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import type { CleanupTargets } from '../../src/core/mission/records';
import { hasRule } from '../../src/core/rules';
import { anywhere } from '../activity-calls';
import { missionClosingSignal } from '../messages';

/**
 * Learns that the mission has closed, with no activity that waits. Temporal cancels this workflow when the run that
 * started it closes. A later run signals its end, and if that run is terminated, a scan or a worker notices.
 */
export class MissionEnd {
  /** Set once it has closed; null if it left nothing to be found. */
  targets: CleanupTargets | null | undefined;
  private suspicions = 0;
  private looks = 0;

  constructor(private readonly input: DetectorInput) {
    input.isClosing ||= !hasRule(input, 'signalledEnds');
    setHandler(missionClosingSignal, () => void (input.isClosing = true), {
      description: 'The mission has closed, or is about to',
    });
  }

  /** No look that began after the last suspicion has come back. */
  get isSuspected(): boolean {
    return !this.input.isClosing && this.suspicions > this.looks;
  }

  suspect(): void {
    this.suspicions++;
  }

  async watch(): Promise<void> {
    const { input } = this;
    const mission = { missionId: input.missionId, firstRunId: input.firstRunId };
    while (!input.isClosing) {
      await condition(() => this.isSuspected || input.isClosing === true);
      if (input.isClosing) break;
      const { suspicions } = this;
      const found = await anywhere(input.settings, 'See whether the mission has ended').lookAtMission(mission);
      this.looks = suspicions;
      if (found !== 'running') return void (this.targets = found);
    }
    this.targets = await anywhere(input.settings, 'Wait for the mission to end').awaitMission(mission);
  }
}
