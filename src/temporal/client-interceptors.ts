import type { ClientInterceptors, ConnectionLike } from '@temporalio/client';
import type { BlobStore } from '../store/blobs';
import { earlyQueryRetry } from './early-queries';
import { unstartedRunAnswers } from './unstarted-runs';

/** For every client of Unknot's, that of the activities included. */
export function clientInterceptors(
  { workflowService }: ConnectionLike,
  namespace: string,
  blobs: BlobStore,
): ClientInterceptors {
  const source = { workflowService, namespace, blobs };
  return { workflow: [unstartedRunAnswers(source), earlyQueryRetry(source)] };
}
