import type { Sleep } from '../src/core/mission/sleep';
import { sleepsSince } from '../src/system/awake-clock';

/** Questions about the worker itself. Every worker that runs workflows has these, even one that only answers. */
export interface LocalActivities {
  sleepsSince(time: number): Promise<Sleep[]>;
}

export const localActivities: LocalActivities = { sleepsSince: async (time) => sleepsSince(time) };
