import { Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { abortable } from '../temporal/abortable';
import { heartbeating } from './heartbeat';

/** Heartbeats while `work` runs, and ends its calls to Temporal if the activity is cancelled. */
export function withClient<T>(work: (client: Client) => Promise<T>): Promise<T> {
  const { client, cancellationSignal, cancelled } = Context.current();
  return heartbeating(() => Promise.race([cancelled, abortable(client, cancellationSignal, () => work(client))]));
}
