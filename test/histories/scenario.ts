// What a scenario is, and the pieces that scenarios are made of.
import type { Client } from '@temporalio/client';
import type { Mission, Unknot } from '../../src/client';
import type { ModelReply, ModelRequest, ModelScript } from '../support/model-stand-in';
import { awaitFile } from '../support/stage';

export interface Scenario {
  mission: { settings?: object; tasks: object[]; [field: string]: unknown };
  /** The mission's folder is a git repository with these files. */
  repository?: Record<string, string>;
  /** A schedule starts the mission. */
  scheduled?: boolean;
  model?: ModelScript;
  /** Plays the people. The mission is exported when it has ended, or, if `unfinished`, when this returns. */
  play?(scene: Scene): Promise<unknown>;
  unfinished?: boolean;
  /** Each as `task action decidedBy`, sorted. */
  decisions: string[];
  /** Each task's status at the export, so that a recording which missed its point is not kept. */
  statuses?: Record<string, string>;
}

export interface Scene {
  mission: Mission;
  unknot: Unknot;
  client: Client;
  /** Makes an empty file in the mission's folder. */
  write(name: string): void;
  /** Waits for a file in the mission's folder. */
  written(name: string): Promise<unknown>;
  /** Waits for an event whose data has these fields. */
  seen(event: string, fields?: Record<string, unknown>): Promise<unknown>;
  /** Waits until the task has this status. */
  reaches(taskId: string, status: string): Promise<unknown>;
  /** Waits for a request of this gate, about this task if one is named, and answers it. */
  answer(gateId: string, ruling: 'approve' | 'reject' | 'revise', taskId?: string): Promise<void>;
  /** Waits until the mission has ended and is archived. */
  ended(): Promise<void>;
}

export const failing = (title: string) => ({ title, run: 'echo "the service is down" >&2; exit 1' });
export const agent = (title: string, more = {}) => ({ title, description: `You are ${title}.`, ...more });
export const passing = (title: string, more = {}) => ({ title, run: 'true', ...more });
export const gateOn = (title: string, hook: string, more = {}) => ({
  id: title.toLowerCase(),
  hook,
  condition: `task.title == '${title}'`,
  ...more,
});

/** Keeps its mission in flight. */
export const endless = { title: 'Endless', run: awaitFile('never') };

export const call = (name: string, input: object) => ({ tools: [{ name, input }] });
export const says = (action: string) => ({
  json: { action, reason: `The model prefers to ${action}.`, instructions: 'Use the cache.', exceptions: [] },
});

/** The next turn of the agent that `agent(title)` made. One whose turns are used up is done. */
export function turnOf({ prompt, turn }: ModelRequest, turns: Record<string, (ModelReply | string)[]>) {
  const title = Object.keys(turns).find((each) => prompt.includes(`You are ${each}.`));
  return (title && turns[title]![turn - 1]) || 'Done.';
}

export const summaryOf = (decisions: { taskId: string; action: string; decidedBy: string }[]) =>
  decisions.map(({ taskId, action, decidedBy }) => `${taskId} ${action} ${decidedBy}`).sort();

export const statusesOf = ({ tasks }: { tasks: { id: string; status: string }[] }) =>
  Object.fromEntries(tasks.map(({ id, status }) => [id, status]));
