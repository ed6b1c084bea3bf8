// Temporal's timers run on while a laptop sleeps. So before a timeout fires, the worker is asked when it slept.
import { hasRule } from '../rules';
import { isoTime, type Mission, type Timer } from './state';
import { isLive, nextWake } from './timers';

/** By the wall clock. */
export interface Sleep {
  from: number;
  to: number;
}

/** If a timeout is due at `now`, the time from which sleep must be known first. */
export function sleepMattersSince(mission: Mission, now: number): number | undefined {
  if (!hasRule(mission.data, 'awakeTimeouts') || (nextWake(mission) ?? Infinity) > now) return undefined;
  const timeouts = mission.data.timers.filter((timer) => timer.since !== undefined && isLive(mission, timer));
  if (!timeouts.some(({ at }) => at <= now)) return undefined;
  return timeouts.reduce((earliest, { since }) => Math.min(earliest, since!), now);
}

/** Puts each timeout off by the time slept while it ran. `sleeps` are in order, and none is counted twice. */
export function discountSleep(mission: Mission, sleeps: Sleep[]): void {
  if (sleeps.length === 0) return;
  for (const timer of mission.data.timers.splice(0)) {
    const later = putOff(timer, sleeps);
    mission.timers.push(later);
    const approval = timer.kind === 'approval' && mission.approvals.get(timer.requestId);
    if (approval) approval.expiresAt = isoTime(later.at);
  }
}

function putOff(timer: Timer, sleeps: Sleep[]): Timer {
  let { at, since } = timer;
  if (since === undefined) return timer;
  for (const { from, to } of sleeps) {
    if (from >= at || to <= since) continue;
    at += to - Math.max(from, since);
    since = to;
  }
  return { ...timer, at, since };
}
