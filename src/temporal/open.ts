import { setImmediate } from 'node:timers/promises';
import type { PayloadCodec } from '@temporalio/common';
import { EnvironmentError } from '../core/errors';
import { DEFAULT_TASK_QUEUE } from '../core/ids';
import { openBlobStore } from '../store/blobs';
import { Keys } from '../system/encryption';
import type { Home } from '../system/home';
import { locateCluster } from './cluster';
import type { Temporal } from './connection';
import type { ProgressListener } from './embedded/program';

export interface TemporalOptions {
  /** By default `UNKNOT_TASK_QUEUE`, or else `unknot`. */
  taskQueue?: string;
  /** Your own. Every worker needs the same, so no worker is started in the background. */
  payloadCodecs?: PayloadCodec[];
  /** Hears of slow steps, such as installing Temporal. */
  onProgress?: ProgressListener;
}

export function taskQueueOf(env: NodeJS.ProcessEnv, given?: string): string {
  const name = given ?? (env.UNKNOT_TASK_QUEUE || DEFAULT_TASK_QUEUE);
  if (name === name.trim() && /^\P{Cc}{1,200}$/u.test(name) && !name.startsWith('/_sys/')) return name;
  throw new EnvironmentError(
    "A task queue's name has 1 to 200 characters, with no space at either end. Check UNKNOT_TASK_QUEUE.",
  );
}

/** Loading an SDK blocks this process for about as long as the embedded server takes to boot, so that is begun first. */
export function whileServerBoots<T>(load: () => Promise<T>): Promise<T> {
  return setImmediate().then(load);
}

/** A client of this folder's cluster. */
export async function openTemporal(home: Home, env = process.env, options: TemporalOptions = {}): Promise<Temporal> {
  const taskQueue = taskQueueOf(env, options.taskQueue);
  const payloads = { blobs: openBlobStore(home, env), keys: new Keys(env), codecs: options.payloadCodecs ?? [] };
  const [cluster, { connectTo }] = await Promise.all([
    locateCluster(home, env, options.onProgress),
    whileServerBoots(() => import('./connection.js')),
  ]);
  return connectTo(cluster, taskQueue, payloads);
}
