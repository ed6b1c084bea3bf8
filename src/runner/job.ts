// What a worker and its runners say to each other.
import type { Usage } from '../core/usage';
import type { Failure, WorkResult, WorkSettings } from '../core/work';
import type { Agent, Budget } from '../core/plan/schema';
import type { Profile } from './sandbox/profile';

/** Whose run it is. */
export interface RunOwner {
  key: string;
  missionId: string;
  taskId: string;
  workflowId: string;
  scope: string;
  attempt: number;
  /** When Temporal first scheduled the activity, by Temporal's clock. */
  scheduledAt: number;
}

/** How to read the JSON stream of an agent's CLI. */
export interface StreamOptions {
  preset: NonNullable<Agent['preset']>;
  model?: string;
  prices: WorkSettings['prices'];
  allowance: Budget;
  /** Of the runs before this one in the session that it resumes. */
  earlierUsage?: Usage;
  /** The program's TZ variable. */
  timeZone?: string;
}

/** It holds secret values, so it reaches the runner through a pipe and is never stored. */
export interface Job {
  owner: RunOwner;
  argv: string[];
  /** The shell text in `argv`, if any, which tells its own missing program from one that a program of its missed. */
  command?: string;
  cwd: string;
  env: Record<string, string>;
  secrets: string[];
  prompt?: { path: string; text: string; onStdin: boolean };
  /** Interleave stderr into the output. */
  combined: boolean;
  stream?: StreamOptions;
  sandbox?: Profile;
  logPath: string;
  /** A line for the log, before the command's output. */
  heading?: string;
  maxLogBytes: number;
  timeLeft: number;
  staleThreshold: number;
  killGrace: number;
}

/** A `WorkResult` whose output has not gone to the blob store yet. */
export type RunResult = Omit<WorkResult, 'output'> & { output: string };

/** What an agent's stream has told so far. It is stored as it grows, so a lost run still counts toward the budget. */
export type RunProgress = Pick<WorkResult, 'sessionId' | 'usage' | 'toolCalls' | 'denials'>;

/** A line on a runner's stdout. It only hurries the worker along: the RunStore alone says how a run ended. */
export type RunnerReport =
  | { type: 'claimed' }
  /** The runner is done with the job, whether it ran it or another runner had the claim. */
  | { type: 'done'; reusable: boolean }
  /** The runner cannot go on, and exits. */
  | { type: 'broken'; message: string; busy: boolean };

/** The result of a run whose command gave none. */
export function failed(kind: Failure['kind'], message: string): RunResult {
  return { failure: { kind, message }, output: '', exitCode: -1, durationMs: 0 };
}

export const CANCELLED: Failure = { kind: 'cancelled', message: 'The command was stopped.' };
export const INTERRUPTED: Failure = { kind: 'interrupted', message: 'The command was interrupted by a shutdown.' };
