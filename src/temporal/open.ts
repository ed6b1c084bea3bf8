import { openBlobStore } from '../store/blobs';
import type { Home } from '../system/home';
import { locateCluster } from './cluster';
import type { Temporal } from './connection';
import type { ProgressListener } from './embedded/program';

/** A client of this folder's cluster. The SDK takes about as long to load as the embedded server takes to boot. */
export async function openTemporal(home: Home, env = process.env, onProgress?: ProgressListener): Promise<Temporal> {
  const blobs = openBlobStore(home, env);
  const [cluster, { connectTo }] = await Promise.all([locateCluster(home, env, onProgress), import('./connection.js')]);
  return connectTo(cluster, blobs);
}
