import { CancellationScope, condition, continueAsNew, setCurrentDetails, setHandler } from '@temporalio/workflow';
import type { DetectorInput } from '../../src/core/deadlock/detector-input';
import { findKnots } from '../../src/core/deadlock/knots';
import type { Finding } from '../../src/core/deadlock/decision';
import type { Snapshot } from '../../src/core/deadlock/snapshot';
import { hasRule } from '../../src/core/rules';
import { markdownText } from '../../src/core/text';
import { anywhere } from '../activity-calls';
import { dueToContinue } from '../continuing';
import { nudgeSignal, settingsSignal } from '../messages';
import { detectAcross } from './across';
import { closeMission } from './closing';
import { MissionEnd } from './mission-end';
import { Resolver, tellMission } from './resolver';

/** A healthy or quiet mission is scanned up to this many intervals apart. Nudges make it safe to be slow. */
const MAX_BACKOFF = 32;
/** While a task is stuck across missions. The pause doubles, up to the usual interval. */
const FIRST_PAUSE = 500;

/** Runs beside a mission: scans it for deadlocks, signals the way out, and cleans up after it however it ends. */
export function deadlockWorkflow(input: DetectorInput): Promise<void> {
  const end = new MissionEnd(input);
  if (!hasRule(input, 'signalledEnds')) return attend(input, end);
  CancellationScope.current().cancelRequested.catch(() => end.suspect());
  return CancellationScope.nonCancellable(() => attend(input, end));
}

async function attend(input: DetectorInput, end: MissionEnd): Promise<void> {
  const { missionId, settings } = input;
  const resolver = new Resolver(input);
  let nudged = input.nudged ?? false;
  const hasEnded = (): boolean => end.targets !== undefined;
  setHandler(nudgeSignal, () => void (nudged = true), { description: 'Scan the mission now' });
  setHandler(
    settingsSignal,
    (given) => {
      Object.assign(settings, given?.settings);
      input.secrets = given?.secrets ?? input.secrets;
    },
    { description: "The mission's settings have changed" },
  );
  setCurrentDetails(
    `Watches mission **${markdownText(missionId, 200)}**. Its \`findings\` signals hold what it decided.`,
  );

  const watching = end.watch();

  const scanUntilDue = async (): Promise<void> => {
    let backoff = 1;
    let seen = -1;
    let pause = Infinity;
    let hostsCheckedAt = Date.now();
    for (let scans = 0; !(dueToContinue(scans, settings.continueAsNewAfter) && resolver.isIdle); scans++) {
      const woken = (): boolean => nudged || hasEnded();
      if (!woken())
        await condition(woken, Math.min(pause, settings.deadlockScanInterval * backoff), {
          summary: 'Until the next scan',
        });
      if (hasEnded()) return;
      nudged = false;
      const checksHosts = Date.now() - hostsCheckedAt >= settings.deadlockScanInterval;
      if (checksHosts) hostsCheckedAt = Date.now();
      const snapshot = await anywhere(settings, 'Scan the mission').scanMission({ missionId, checksHosts });
      if (!snapshot) {
        end.suspect();
        continue;
      }
      const nobodyWaits = snapshot.stalled.length === 0 && snapshot.waits.waiters.length === 0;
      backoff = nobodyWaits || snapshot.seq === seen ? Math.min(2 * backoff, MAX_BACKOFF) : 1;
      seen = snapshot.seq;
      await detect(input, resolver, snapshot);
      const isStuck = snapshot.awaits !== undefined && (await detectAcross(input, snapshot));
      pause = !isStuck ? Infinity : pause === Infinity ? FIRST_PAUSE : 2 * pause;
    }
  };
  const scanning = new CancellationScope();
  await Promise.race([watching, scanning.run(scanUntilDue)]);

  // The next run's first scan shows whether the mission has closed.
  if (!hasEnded()) return continueAsNew<typeof deadlockWorkflow>({ ...input, nudged: nudged || end.isSuspected });
  scanning.cancel();
  if (end.targets) await closeMission(input, end.targets);
}

/** Returns once the mission has heard what was found, so the next scan does not find it again. */
async function detect(input: DetectorInput, resolver: Resolver, snapshot: Snapshot): Promise<void> {
  const knots = findKnots(snapshot.waits, input.settings.victimStrategy, Math.random);
  const { findings, consult } = resolver.consider(snapshot);
  const all: Finding[] = knots.length > 0 ? [{ type: 'knots', knots }, ...findings] : findings;
  const told = all.length > 0 && tellMission(input, all);
  consult(told);
  await told;
}
