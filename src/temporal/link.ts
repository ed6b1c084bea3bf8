import type { Client } from '@temporalio/client';
import type { Home } from '../system/home';
import type { Temporal } from './connection';

/** What a reader needs of a process's `Session`, which also starts workers and so lies above the readers. */
export interface ClusterLink {
  readonly home: Home;
  readonly embedded: boolean;
  /** The embedded server would have to be started to be asked. */
  readonly isAsleep: boolean;
  /** Aborted when the session closes. */
  readonly closing: AbortController;
  temporal(): Promise<Temporal>;
  /** Sees to it that some worker answers the queries and updates that `work` sends. */
  ask<T>(work: (client: Client) => Promise<T>): Promise<T>;
}
