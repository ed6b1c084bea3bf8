import type { Client } from '@temporalio/client';
import type { Home } from '../system/home';
import type { Temporal } from './connection';

export interface ReadOptions {
  signal?: AbortSignal;
  /** How long to go on trying. By default a minute. */
  patienceMs?: number;
}

export type Question = [workflowId: string, runId: string | undefined, query: string, ...args: unknown[]];

/** What a reader needs of a process's `Session`, which also starts workers and so lies above the readers. */
export interface ClusterLink {
  readonly home: Home;
  readonly embedded: boolean;
  /** The embedded server would have to be started to be asked. */
  readonly isAsleep: boolean;
  /** Aborted when the session closes. */
  readonly closing: AbortController;
  /** Called when this process has started a mission. */
  readonly launchListeners: Set<(run: { workflowId: string; runId: string }) => void>;
  /** For a process that is asked the same things again and again. */
  answers?: { to<T>(client: Client, question: Question, ask: () => Promise<T>): Promise<T> };
  temporal(): Promise<Temporal>;
  /** For a query. Sees to it that a worker answers, and sends it again if that worker exits first. */
  read<T>(query: (client: Client) => Promise<T>, options?: ReadOptions): Promise<T>;
}
