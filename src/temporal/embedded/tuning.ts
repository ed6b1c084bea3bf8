import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { cacheFile, writeCacheFile } from '../../system/cache-files';

/** Flags for `temporal server start-dev` that set these dynamic settings. */
export function settingFlags(settings: Record<string, unknown>): string[] {
  return Object.entries(settings).map(([key, value]) => `--dynamic-config-value=${key}=${JSON.stringify(value)}`);
}

/** No browser can send this name, since it never resolves. */
export const HTTP_HOST = 'none.invalid';

const TUNING_FLAGS = [
  '--sqlite-pragma=journal_mode=WAL',
  '--sqlite-pragma=synchronous=FULL',
  ...settingFlags({
    // Otherwise each hand-over between a workflow and an activity waits for a poll, and no timer fires within a second.
    'history.transferProcessorMaxPollRPS': 1000,
    'history.timerProcessorMaxPollRPS': 200,
    'history.timerProcessorMaxTimeShift': '50ms',
    // By default a busy workflow refuses a second query, so readers of events would delay the deadlock scan.
    'history.MaxBufferedQueryCount': 100,
    // Otherwise a workflow that has just closed cannot be deleted for half a minute.
    'history.transferProcessorEnsureCloseBeforeDelete': false,
    'matching.numTaskqueueReadPartitions': 1,
    'matching.numTaskqueueWritePartitions': 1,
    // The HTTP API cannot be turned off, and through it any web page could start a mission, that is, run commands.
    'frontend.httpAllowedHosts': [HTTP_HOST],
    'frontend.enableServerVersionCheck': false,
  }),
];

/** Keeps the Web UI from asking the internet for news. Older programs refuse the flag. */
const NO_NEWS = '--ui-disable-news-fetch';

/** Tests and benchmarks start their servers with these too. */
export function tuningFlags(program: string): string[] {
  return helpOf(program).includes(NO_NEWS) ? [NO_NEWS, ...TUNING_FLAGS] : TUNING_FLAGS;
}

/** Kept, since asking takes a quarter of the time that the server takes to start. */
function helpOf(program: string): string {
  const { ino, size, mtimeMs } = statSync(program, { throwIfNoEntry: false }) ?? {};
  const kept = cacheFile(`temporal-help-${ino}-${size}-${mtimeMs}`);
  if (existsSync(kept)) return readFileSync(kept, 'utf8');
  const { status, stdout } = spawnSync(program, ['server', 'start-dev', '--help'], {
    encoding: 'utf8',
    timeout: 10_000,
  });
  if (status === 0) writeCacheFile(kept, () => stdout);
  return stdout ?? '';
}

export const RETENTION_DAYS = 30;
