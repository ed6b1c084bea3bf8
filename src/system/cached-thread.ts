// Runs the program of a thread with the module cache. A thread that is terminated has no exit at which to write it.
import { createRequire } from 'node:module';
import { getEnvironmentData } from 'node:worker_threads';
import { cacheModules } from './module-cache';

const save = cacheModules('thread');
createRequire(__filename)(getEnvironmentData('unknot.threadProgram') as string);
save();
