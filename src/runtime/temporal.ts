import type { Client, Connection } from '@temporalio/client';
import type { DataConverter } from '@temporalio/common';
import { causeOf, EnvironmentError } from '../core/errors';
import { oneLine } from '../core/text';
import { openBlobStore, type BlobStore } from './blobs';
import { locateCluster, type Cluster } from './cluster';
import type { Progress } from './embedded/program';
import { GrpcCode, grpcCodeOf } from './grpc-code';
import type { Home } from './home';

/** With the time that it takes to load the SDK, an unreachable cluster is reported within 10 s. */
const OUTSIDE_TIMEOUT = 6000;
/** The embedded server was ready a moment ago. If it is slow now, the machine is busy or it is being restarted. */
const EMBEDDED_TIMEOUT = 30_000;

export interface Temporal {
  cluster: Cluster;
  client: Client;
  blobs: BlobStore;
  /** A worker needs the same one as the client. */
  dataConverter: DataConverter;
  close(): Promise<void>;
}

/** A client of this folder's cluster. The cluster, the namespace and the payload store are known to be there. */
export async function openTemporal(home: Home, env = process.env, onProgress?: Progress): Promise<Temporal> {
  const blobs = openBlobStore(home, env);
  const locating = locateCluster(home, env, onProgress);
  // These take about as long to load as the embedded server takes to boot.
  const sdk = module.require('@temporalio/client') as typeof import('@temporalio/client');
  const { dataConverterFor } = module.require('./data-converter') as typeof import('./data-converter');
  const cluster = await locating;

  let connection: Connection | undefined;
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= Promise.resolve(connection?.close()).finally(cluster.release));
  try {
    const connectTimeout = cluster.embedded ? EMBEDDED_TIMEOUT : OUTSIDE_TIMEOUT;
    connection = sdk.Connection.lazy({ ...cluster.connectionOptions, address: cluster.address, connectTimeout });
    await Promise.all([reachNamespace(connection, cluster.namespace, connectTimeout), blobs.reach()]);
  } catch (error) {
    await close();
    throw error instanceof EnvironmentError ? error : connectionError(error, cluster);
  }
  const dataConverter = dataConverterFor(blobs);
  const client = new sdk.Client({ connection, namespace: cluster.namespace, dataConverter });
  return { cluster, client, blobs, dataConverter, close };
}

async function reachNamespace(connection: Connection, namespace: string, timeout: number): Promise<void> {
  await connection.withDeadline(Date.now() + timeout, () =>
    connection.workflowService.describeNamespace({ namespace }),
  );
}

function connectionError(error: unknown, { address, namespace, embedded }: Cluster): EnvironmentError {
  const cause = oneLine(causeOf(error), 300);
  switch (grpcCodeOf(error)) {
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
