import { setTimeout as sleep } from 'node:timers/promises';
import {
  Client,
  Connection,
  defaultGrpcRetryOptions,
  isGrpcServiceError,
  isRetryableError,
  makeGrpcRetryInterceptor,
  type ConnectionLike,
} from '@temporalio/client';
import { causeOf, EnvironmentError } from '../core/errors';
import { oneLine } from '../core/text';
import { clientInterceptors } from './client-interceptors';
import type { Cluster } from './cluster';
import { dataConverterFor, type PayloadSettings } from './data-converter';
import { GrpcCode, grpcCodeOf } from './grpc-errors';
import { isLoopback } from '../system/proxy';

/** With the time that it takes to load the SDK, an unreachable cluster is reported within 10 s. */
const OUTSIDE_TIMEOUT = 6000;
/** The embedded server was ready a moment ago. If it is slow now, the machine is busy or it is being restarted. */
const EMBEDDED_TIMEOUT = 30_000;
const RETRY_DELAY = 250;
const QUERY_DELAY = 60;
const QUERY_TRIES = 500;

/** By default a busy workflow holds one query and refuses others. That is over far sooner than the SDK tries again. */
const isQueryRefused = ({ details }: { details: string }): boolean => /query buffer is full/i.test(details);

export interface Temporal extends PayloadSettings {
  cluster: Cluster;
  client: Client;
  taskQueue: string;
  close(): Promise<void>;
}

/** A client of `cluster`, whose lease it takes over. The namespace and the payload store are known to be there. */
export async function connectTo(cluster: Cluster, taskQueue: string, payloads: PayloadSettings): Promise<Temporal> {
  let opened: OpenConnection;
  try {
    opened = await connect(cluster);
  } catch (error) {
    cluster.release();
    throw connectionError(error, cluster);
  }
  const close = (): Promise<void> => opened.close().finally(cluster.release);
  await payloads.blobs.reach().catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return { ...payloads, cluster, taskQueue, client: clientOn(opened.connection, cluster.namespace, payloads), close };
}

export function clientOn(connection: ConnectionLike, namespace: string, payloads: PayloadSettings): Client {
  const interceptors = clientInterceptors(connection, namespace, payloads);
  return new Client({ connection, namespace, dataConverter: dataConverterFor(payloads), interceptors });
}

interface OpenConnection {
  connection: Connection;
  close(): Promise<void>;
}

async function connect(cluster: Cluster): Promise<OpenConnection> {
  // The SDK's retries sleep past a deadline and then report only that, so they begin once the cluster has answered.
  let mayRetry = false;
  let lastRetryAt = 0;
  const retries = defaultGrpcRetryOptions();
  const retrying = makeGrpcRetryInterceptor({
    ...retries,
    retryableDecider: (attempt, status) =>
      mayRetry && (isQueryRefused(status) ? attempt < QUERY_TRIES : retries.retryableDecider(attempt, status)),
    delayFunction(attempt, status) {
      const delay = isQueryRefused(status)
        ? QUERY_DELAY * (0.5 + Math.random())
        : retries.delayFunction(attempt, status);
      lastRetryAt = Math.max(lastRetryAt, Date.now() + delay);
      return delay;
    },
  });
  const connection = Connection.lazy({
    ...cluster.connectionOptions,
    address: cluster.address,
    interceptors: [retrying],
    // gRPC follows `https_proxy` even to loopback, which to a proxy means its own machine.
    channelArgs: isLoopback(cluster.address) ? { 'grpc.enable_http_proxy': 0 } : {},
  });

  const { namespace } = cluster;
  const deadline = Date.now() + (cluster.embedded ? EMBEDDED_TIMEOUT : OUTSIDE_TIMEOUT);
  while (!mayRetry) {
    try {
      await connection.withDeadline(deadline, () => connection.workflowService.describeNamespace({ namespace }));
      mayRetry = true;
    } catch (error) {
      const mayPass = isGrpcServiceError(error) && isRetryableError(error);
      if (!mayPass || Date.now() + 2 * RETRY_DELAY > deadline) {
        await connection.close();
        throw error;
      }
      await sleep(RETRY_DELAY);
    }
  }
  // A retry that comes due on a closed connection throws from a timer, where nothing can catch it.
  async function close(): Promise<void> {
    mayRetry = false;
    if (lastRetryAt >= Date.now()) await sleep(lastRetryAt - Date.now() + 10);
    await connection.close();
  }
  return { connection, close };
}

function connectionError(error: unknown, { address, namespace, embedded }: Cluster): EnvironmentError {
  const code = grpcCodeOf(error);
  const cause =
    code === GrpcCode.deadlineExceeded ? 'no answer' : oneLine(causeOf(error).replace(/^\d+ [A-Z_]+: /, ''), 300);
  switch (code) {
    case GrpcCode.notFound:
      return new EnvironmentError(
        `Temporal at ${address} has no namespace "${namespace}". ` +
          'Correct TEMPORAL_NAMESPACE, or create it with "temporal operator namespace create".',
      );
    case GrpcCode.unauthenticated:
    case GrpcCode.permissionDenied:
      return new EnvironmentError(
        `Temporal at ${address} refused access to namespace "${namespace}" (${cause}). ` +
          'Check TEMPORAL_API_KEY or the client certificate, and TEMPORAL_NAMESPACE.',
      );
    default: {
      const advice = embedded
        ? 'Run "unknot down" and try again.'
        : 'Check that it runs, and check TEMPORAL_ADDRESS and the TLS settings.';
      return new EnvironmentError(`Cannot reach Temporal at ${address} (${cause}). ${advice}`);
    }
  }
}
