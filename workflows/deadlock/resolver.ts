import { getExternalWorkflowHandle, isCancellation } from '@temporalio/workflow';
import type { Finding } from '../../src/core/deadlock/decision';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import { fallbackVerdicts, findingOf } from '../../src/core/deadlock/model-answer';
import type { Snapshot } from '../../src/core/deadlock/snapshot';
import { triage, type Referral } from '../../src/core/deadlock/triage';
import { causeOf } from '../../src/core/errors';
import { quoteList } from '../../src/core/text';
import { anywhere } from '../activity-calls';
import { findingsSignal } from '../messages';
import { decisionSink } from '../sinks';

export async function tellMission({ missionId }: { missionId: string }, findings: Finding[]): Promise<void> {
  decisionSink.found(findings);
  // It fails only if the mission has closed, which the workflow is about to hear.
  await getExternalWorkflowHandle(missionId)
    .signal(findingsSignal, findings)
    .catch(() => {});
}

/** Decides dependency deadlocks. Calls to the model run beside the scans, so a slow one holds up nothing else. */
export class Resolver {
  private calls = 0;

  constructor(private readonly input: DetectorInput) {}

  get isIdle(): boolean {
    return this.calls === 0;
  }

  /** `consult` starts the calls; their verdicts are sent only after `told`, which is the delivery of `findings`. */
  consider(snapshot: Snapshot): { findings: Finding[]; consult(told: unknown): void } {
    const { findings, referrals } = triage(snapshot, this.input.settings, this.input.calls);
    const consult = (told: unknown): void => {
      for (const referral of referrals) {
        this.calls++;
        void Promise.all([this.ask(referral), told])
          .then(([finding]) => finding && tellMission(this.input, [finding]))
          .finally(() => this.calls--);
      }
    };
    return { findings, consult };
  }

  private async ask({ blockage, allowance }: Referral): Promise<Finding | undefined> {
    const { missionId, firstRunId, settings, secrets } = this.input;
    const { orchestratorModel: model, prices, resolverTimeout: patienceMs } = settings;
    const summary = `Decide for ${quoteList(
      blockage.tasks.map(({ id }) => id),
      3,
    )}`;
    try {
      const question = { missionId, scope: firstRunId, blockage, model, prices, allowance, patienceMs, secrets };
      return findingOf(blockage, await anywhere(settings, summary).consultResolver(question));
    } catch (error) {
      return isCancellation(error)
        ? undefined
        : { type: 'decided', verdicts: fallbackVerdicts(blockage, causeOf(error)) };
    }
  }
}
