// Timeouts count only the time for which this process was awake. A machine that sleeps, a paused container and a
// stopped process all look the same from inside: the wall clock jumps between two ticks.
import type { Sleep } from '../core/mission/sleep';

const TICK = 500;
/** A busy machine can hold a process up for less than this. */
const SHORTEST_SLEEP = 2000;
const MOST_SLEEPS = 1000;
const LONGEST_TIMER = 2 ** 31 - 1;

export interface AwakeTimer {
  /** Starts the time again, also after the timer has fired. */
  refresh(): void;
  clear(): void;
}

const sleeps: Sleep[] = [];
let slept = 0;
let lastTick = Date.now();
setInterval(awakeNow, TICK).unref();

/** Like `Date.now()`, but it stands still during sleep. Only the difference of two readings has a meaning. */
export function awakeNow(): number {
  const now = Date.now();
  if (now - lastTick >= SHORTEST_SLEEP) {
    slept += now - lastTick;
    if (sleeps.push({ from: lastTick, to: now }) > MOST_SLEEPS) sleeps.shift();
  }
  lastTick = now;
  return now - slept;
}

/** A time for `sleepsSince` that leaves out every pause so far, even one that has only just ended. */
export function markAwake(): number {
  awakeNow();
  return lastTick;
}

/** The sleeps that ended after `time`, oldest first. */
export function sleepsSince(time: number): Sleep[] {
  awakeNow();
  return sleeps.filter(({ to }) => to > time);
}

/** Calls `onDue` after `ms` of time awake. */
export function setAwakeTimeout(onDue: () => void, ms: number): AwakeTimer {
  let due = 0;
  let timer: NodeJS.Timeout | undefined;
  const wait = (left: number): void => void (timer = setTimeout(look, Math.min(left, LONGEST_TIMER)));
  const look = (): void => {
    timer = undefined;
    const left = due - awakeNow();
    if (left > 0) wait(left);
    else onDue();
  };
  const refresh = (): void => {
    due = awakeNow() + ms;
    if (!timer) wait(ms);
  };
  refresh();
  return { refresh, clear: () => clearTimeout(timer) };
}
