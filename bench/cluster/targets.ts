// What waiting costs, by the server's own `action` metric. Each state has a namespace, and all are measured at once.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import findBrowser from '../../scripts/find-browser';
import { launchBrowser, openPage } from '../../test/support/browser';
import type { Project } from '../../test/support/cli';
import { lock } from '../../test/support/lock-scripts';
import { until } from '../../test/support/until';
import { startUp } from '../../test/support/up';
import { count, ms, percentile, timed } from '../figures';
import { range } from '../rig';
import type { Cluster } from './server';

export type Open = (namespace: string, env?: NodeJS.ProcessEnv) => Promise<Project>;
/** Work, figure, target, and whether that is met. */
export type Row = [string, string, string, boolean];

/** Scans have backed off by then. */
const SETTLING = 170_000;
/** Three scans and four sweeps. */
const WINDOW = 480_000;
const CALLS = 20;

/** Its tasks wait for a person. The first holds a lock, for which five commands wait. */
export function waiting(size: number, settings = {}) {
  const approvalGates = [{ id: 'g', name: 'g', hook: 'task:complete', handler: 'human' }];
  const commands = range(size > 1 ? 5 : 0).map((index) => ({ title: `c${index}`, run: lock('x') }));
  const tasks = range(size).map((index) => ({
    title: `t${index}`,
    run: 'true',
    ...(index === 0 && { resources: ['x'], priority: 9 }),
  }));
  return { settings: { approvalGates, ...settings }, tasks: [tasks[0], ...commands, ...tasks.slice(1)] };
}

const untilWaiting = (cli: Project, size: number) =>
  until(async () => (await sleep(3000), (await cli.json('approvals'))?.length >= size), 'all tasks to wait', 900_000);

/** Returns once the missions wait. `measured` then takes about 11 minutes, in which other work may go on. */
export async function startTargets(cluster: Cluster, open: Open) {
  const [idle, attached, watched, working] = await Promise.all(
    ['idle', 'attached', 'watched', 'working'].map((name) => open(name)),
  );
  const [up] = await Promise.all([startUp(watched), idle.worker(), working.worker()]);
  const small = waiting(20, { continueAsNewAfter: 20 });
  attached.start(['run', attached.save(small)]);
  await watched.unknot('run', watched.save(small), '--detach', '--id', 'm');
  await working.unknot('run', working.save({ tasks: [{ title: 'A', run: 'sleep 3000', maxDuration: 0 }] }), '--detach');
  // The limit on open tasks is 1,000, and five of those are the commands.
  await idle.unknot('run', idle.save(waiting(1000 + CALLS)), '--detach', '--id', 'm');
  await untilWaiting(idle, 995);

  const requests = (await idle.json('approvals')).filter(({ taskId }: any) => taskId !== 't0');
  const rows: Row[] = [];
  for (const command of ['status', 'why', 'approve']) {
    const times: number[] = [];
    for (const { requestId } of requests.slice(0, CALLS))
      times.push(
        await timed(async () =>
          assert.equal((await idle.unknot(command, command === 'approve' ? requestId : 'm')).code, 0),
        ),
      );
    const p95 = percentile(times, 0.95);
    rows.push([`\`unknot ${command}\` with 1,000 tasks waiting`, `p95 ${ms(p95)}`, 'under 2 s', p95 < 2000]);
  }

  async function measure(): Promise<Row[]> {
    process.env.TEST_BROWSER = findBrowser();
    const browser = await launchBrowser();
    try {
      const { page } = await openPage(browser);
      await page.goto(up.link);
      await page.evaluate('location.hash = "mission=m&tab=waits"');
      await page.getByText('No cycle').waitFor();
      await sleep(SETTLING);
      const states: [string, string[], number][] = [
        ['An idle mission, with 1,000 tasks waiting', ['namespace="idle"'], 200],
        ['An idle mission with `run` attached', ['namespace="attached"'], 400],
        ['An idle mission open in the dashboard', ['namespace="watched"'], 400],
        ["A long command's heartbeats", ['namespace="working"', 'Heartbeat'], 300],
        ['A mission with one long command, in all', ['namespace="working"'], 500],
      ];
      const read = () => Promise.all(states.map(([, labels]) => cluster.counter('action', ...labels)));
      const before = await read();
      await sleep(WINDOW);
      const rates = (await read()).map((after, index) => ((after - before[index]) * 3_600_000) / WINDOW);
      // No action at all would mean that the metric was not found.
      return states.map(([work, , most], index) => [
        work,
        `${count(rates[index])} actions an hour`,
        `under ${most}`,
        rates[index] > 0 && rates[index] < most,
      ]);
    } finally {
      await browser.close();
    }
  }
  return { rows, measured: measure() };
}
