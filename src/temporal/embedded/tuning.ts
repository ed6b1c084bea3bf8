import { spawnSync } from 'node:child_process';

/** Flags for `temporal server start-dev` that set these dynamic settings. */
export function settingFlags(settings: Record<string, unknown>): string[] {
  return Object.entries(settings).map(([key, value]) => `--dynamic-config-value=${key}=${JSON.stringify(value)}`);
}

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
    'frontend.httpAllowedHosts': ['none.invalid'],
    'frontend.enableServerVersionCheck': false,
  }),
];

/** Keeps the Web UI from asking the internet for news. Older programs refuse the flag. */
const NO_NEWS = '--ui-disable-news-fetch';

/** Tests and benchmarks start their servers with these too. */
export function tuningFlags(program: string): string[] {
  const help = spawnSync(program, ['server', 'start-dev', '--help'], { encoding: 'utf8', timeout: 10_000 });
  return help.stdout?.includes(NO_NEWS) ? [NO_NEWS, ...TUNING_FLAGS] : TUNING_FLAGS;
}

export const RETENTION_DAYS = 30;
