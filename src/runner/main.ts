// `node main.js <state folder>`
import { cacheModules } from '../system/module-cache';

cacheModules('runner');
void import('./serve-jobs.js');
