import type { ClientInterceptors, ConnectionLike } from '@temporalio/client';
import { codecsOf, type PayloadSettings } from './data-converter';
import { earlyQueryRetry } from './early-queries';
import { unstartedRunAnswers } from './unstarted-runs';

/** For every client of Unknot's, that of the activities included. */
export function clientInterceptors(
  { workflowService }: ConnectionLike,
  namespace: string,
  payloads: PayloadSettings,
): ClientInterceptors {
  const source = { workflowService, namespace, blobs: payloads.blobs, codecs: codecsOf(payloads) };
  return { workflow: [unstartedRunAnswers(source), earlyQueryRetry(source)] };
}
