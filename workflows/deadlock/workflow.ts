import { CancellationScope, condition, continueAsNew, setCurrentDetails, setHandler } from '@temporalio/workflow';
import { findKnots } from '../../src/core/deadlock/knots';
import type { Finding } from '../../src/core/deadlock/decision';
import type { Snapshot } from '../../src/core/deadlock/snapshot';
import { markdownText } from '../../src/core/text';
import { anywhere } from '../activity-calls';
import { dueToContinue } from '../continuing';
import { nudgeSignal, type Remains } from '../messages';
import { closeMission } from './closing';
import { Resolver, tellMission, type Watch } from './resolver';

/** A healthy or quiet mission is scanned up to this many intervals apart. Nudges make it safe to be slow. */
const MAX_BACKOFF = 16;

/** Runs beside a mission: scans it for deadlocks, signals the way out, and cleans up after it however it ends. */
export async function deadlockWorkflow(watch: Watch): Promise<void> {
  const { missionId, firstRunId, settings } = watch;
  const resolver = new Resolver(watch);
  let nudged = watch.nudged ?? false;
  let ended: { remains: Remains | null } | undefined;
  setHandler(nudgeSignal, () => void (nudged = true), { description: 'Scan the mission now' });
  setCurrentDetails(
    `Watches mission **${markdownText(missionId, 200)}**. Its \`findings\` signals hold what it decided.`,
  );

  const watching = anywhere(settings, 'Wait for the mission to end')
    .awaitMission({ missionId, firstRunId })
    .then((remains) => void (ended = { remains }));

  const scanUntilDue = async (): Promise<void> => {
    let backoff = 1;
    let seen = -1;
    for (let scans = 0; !(dueToContinue(scans, settings.continueAsNewAfter) && resolver.isIdle); scans++) {
      const woken = (): boolean => nudged || ended !== undefined;
      if (!woken()) await condition(woken, settings.deadlockScanInterval * backoff, { summary: 'Until the next scan' });
      if (ended) return;
      nudged = false;
      const snapshot = await anywhere(settings, 'Scan the mission').scanMission({ missionId });
      if (!snapshot) continue;
      const nobodyWaits = snapshot.stalled.length === 0 && snapshot.waits.waiters.length === 0;
      backoff = nobodyWaits || snapshot.seq === seen ? Math.min(2 * backoff, MAX_BACKOFF) : 1;
      seen = snapshot.seq;
      await detect(watch, resolver, snapshot);
    }
  };
  const scanning = new CancellationScope();
  await Promise.race([watching, scanning.run(scanUntilDue)]);

  if (!ended) return continueAsNew<typeof deadlockWorkflow>({ ...watch, nudged });
  scanning.cancel();
  if (ended.remains) await closeMission(watch, ended.remains);
}

/** Returns once the mission has heard what was found, so the next scan does not find it again. */
async function detect(watch: Watch, resolver: Resolver, snapshot: Snapshot): Promise<void> {
  const knots = findKnots(snapshot.waits, watch.settings.victimStrategy, Math.random);
  const { findings, consult } = resolver.consider(snapshot);
  const all: Finding[] = knots.length > 0 ? [{ type: 'knots', knots }, ...findings] : findings;
  const told = all.length > 0 && tellMission(watch, all);
  consult(told);
  await told;
}
