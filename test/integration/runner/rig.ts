import { spawn } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { activeRuns, commandActivities, interruptRuns } from '../../../activities/commands';
import type { RunInput } from '../../../src/commands/job';
import type { Attempt } from '../../../src/core/work';
import { identify } from '../../../src/system/process-identity';
import type { Home } from '../../../src/system/home';
import { testHost } from '../../support/host';
import { until } from '../../support/until';

/** Shell text that waits until the test calls `release`. */
export const HOLD = 'until [ -e go ]; do sleep 0.02; done';
/** Shell text that starts a grandchild which ignores SIGTERM and writes its pid to `stubborn`. */
export const STUBBORN = `(sh -c 'trap "" TERM; echo $$ > stubborn; exec sleep 600' &); until [ -s stubborn ]; do sleep 0.01; done`;

export const isGone = (pid: number | string) => identify(Number(pid)) === undefined;

const homes: Home[] = [];
afterEach(() => Promise.allSettled(homes.splice(0).map(interruptRuns)));

export function rig(env: NodeJS.ProcessEnv = {}, files: Record<string, string> = {}) {
  const base = testHost(env, files);
  const { host, folder, notices } = base;
  homes.push(host.home);
  const activities = commandActivities(host);
  const settings = { ...base.attempt().settings, killGrace: 150 };
  const read = (name: string) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '');
  const shell = (command: string, changes: Partial<Attempt> = {}): RunInput => ({
    attempt: base.attempt({ settings, ...changes }),
    step: 'work',
    program: { kind: 'shell', command },
  });
  const logPath = join(host.home.logs('mission', 'task'), '1.log');
  const requests = () => notices.filter((notice) => notice.type === 'request');
  return {
    ...base,
    ...activities,
    settings,
    shell,
    read,
    logPath,
    requests,
    run: (command: string, changes: Partial<Attempt> = {}) => activities.runCommand(shell(command, changes)),
    log: () => readFileSync(logPath, 'utf8'),
    written: (name: string) => until(() => read(name).trim(), `the file ${name}`),
    release: () => writeFileSync(join(folder, 'go'), ''),
    runner: () => until(() => activeRuns(host.home)[0]),
    request: (index = 0) => until(() => requests()[index]),
    /** Calls `runCommand` in a process of its own, which a test can kill or freeze. */
    worker: (input: RunInput) =>
      spawn(process.execPath, [join(__dirname, 'lone-worker.js'), host.home.path, JSON.stringify(input)], {
        env: { ...host.env, NODE_EXTRA_CA_CERTS: undefined },
        stdio: ['ignore', 'pipe', 'inherit'],
      }),
  };
}
