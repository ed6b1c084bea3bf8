import type { Sleep } from '../src/core/mission/sleep';
import { sleepsSince } from '../src/system/awake-clock';

/** Questions about the worker itself. Every worker that runs workflows has these, even one that only answers. */
export interface LocalActivities {
  sleepsSince(time: number): Promise<Sleep[]>;
}

/** `upSince` is when the worker was ready: loading the SDK can hold a process up for as long as a short sleep. */
export function localActivities(upSince: () => number): LocalActivities {
  return { sleepsSince: async (time) => sleepsSince(Math.max(time, upSince())) };
}
