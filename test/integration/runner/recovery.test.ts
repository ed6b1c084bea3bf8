import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { text } from 'node:stream/consumers';
import { ActivityCancellationDetails, CancelledFailure } from '@temporalio/common';
import { MockActivityEnvironment } from '@temporalio/testing';
import { activeRuns, forgetRuns, interruptRuns } from '../../../activities/commands';
import { ownerOf } from '../../../src/commands/job';
import { Home } from '../../../src/system/home';
import { identify } from '../../../src/system/process-identity';
import { RunStore } from '../../../src/runner/run-store';
import { tempFolder } from '../../support/folders';
import { until } from '../../support/until';
import { HOLD, isGone, rig, STUBBORN } from './rig';

const LEDGER = `echo ran >> ledger; ${HOLD}; echo answer`;
const retried = () => new MockActivityEnvironment({ attempt: 2 });

describe('a command runs once', () => {
  test('when many callers race for it', async () => {
    const { runCommand, shell, read } = rig();
    const input = shell('echo ran >> ledger; echo $$');
    const results = await Promise.all(Array.from({ length: 6 }, () => runCommand(input)));
    expect(new Set(results.map(({ output }) => output.tail)).size).toBe(1);
    expect(read('ledger')).toBe('ran\n');
  });

  test('when its worker is killed and the next attaches to the same runner', async () => {
    const { worker, shell, written, runner, runCommand, notices, release, read } = rig();
    const input = shell(LEDGER);
    const first = worker(input);
    await written('ledger');
    const { pid } = await runner();
    first.kill('SIGKILL');
    await once(first, 'exit');
    const second = retried().run(runCommand, input);
    await until(() => notices.length);
    expect(notices).toMatchObject([{ type: 'recovered' }]);
    expect((await runner()).pid).toBe(pid);
    release();
    expect(await second).toMatchObject({ exitCode: 0, output: { tail: 'answer\n' } });
    expect(read('ledger')).toBe('ran\n');
    await until(() => isGone(pid));
  });

  test('when a frozen worker thaws beside a second one', async () => {
    const { worker, shell, written, runCommand, release, read } = rig();
    const input = shell(LEDGER);
    const frozen = worker(input);
    await written('ledger');
    frozen.kill('SIGSTOP');
    release();
    const result = await runCommand(input).finally(() => frozen.kill('SIGCONT'));
    expect(JSON.parse(await text(frozen.stdout))).toEqual(result);
    expect(read('ledger')).toBe('ran\n');
  });

  test('even after its mission was forgotten', async () => {
    const { runCommand, shell, read, host, run } = rig();
    const input = shell('echo ran >> ledger');
    await runCommand(input);
    forgetRuns(host.home, 'mission');
    expect((await runCommand(input)).failure?.kind).toBe('cancelled');
    expect(read('ledger')).toBe('ran\n');
    expect((await run('true')).failure).toBeUndefined();
  });
});

describe('a runner', () => {
  test('counts time asleep toward neither the deadline nor the silence', async () => {
    const { run, runner, release, notices } = rig();
    const running = run(HOLD, { timeLeft: 2000, staleThreshold: 1500 });
    const { pid, startedAt } = await runner();
    process.kill(pid, 'SIGSTOP');
    await until(() => Date.now() > startedAt + 3200);
    process.kill(pid, 'SIGCONT');
    release();
    expect((await running).failure).toBeUndefined();
    expect(notices).toEqual([]);
  });

  test('is left alone by a copy of its state folder', async () => {
    const { run, runner, release, host } = rig();
    const running = run(HOLD);
    await runner();
    const copy = new Home(tempFolder());
    cpSync(host.home.path, copy.path, { recursive: true });
    expect(activeRuns(copy)).toEqual([]);
    await interruptRuns(copy);
    release();
    expect((await running).failure).toBeUndefined();
  });

  test('enforces the deadline with no worker', async () => {
    const { worker, shell, runner, runCommand } = rig();
    const input = shell('sleep 600', { timeLeft: 800 });
    const first = worker(input);
    const { pid } = await runner();
    first.kill('SIGKILL');
    await until(() => isGone(pid));
    expect((await runCommand(input)).failure?.kind).toBe('timeout');
  });

  test('that is killed loses its run, for its parent and other watchers, and the command goes too', async () => {
    const { runCommand, shell, written, runner } = rig();
    const input = shell(`${STUBBORN}; sleep 600`);
    const parent = runCommand(input);
    const stubborn = await written('stubborn');
    const other = runCommand(input);
    process.kill((await runner()).pid, 'SIGKILL');
    expect((await other).failure?.kind).toBe('lost');
    expect((await parent).failure?.kind).toBe('lost');
    expect(isGone(stubborn)).toBe(true);
  });

  test('that is idle takes the next command, also after a pause', async () => {
    const { run } = rig();
    const runnerPid = async () => Number((await run('echo $PPID')).output.tail);
    const first = await runnerPid();
    await sleep(1500);
    expect(first).toBeGreaterThan(1);
    expect(await runnerPid()).toBe(first);
  });

  test('that dies while idle costs the next command nothing', async () => {
    const { run } = rig();
    process.kill(Number((await run('echo $PPID')).output.tail), 'SIGKILL');
    expect(await run('echo next')).toMatchObject({ exitCode: 0, output: { tail: 'next\n' } });
  });

  test('is not confused with a process that has its pid now', async () => {
    const { runCommand, shell, host, run, written, release } = rig();
    const bystander = run(`echo $$ > pid; ${HOLD}`);
    const pid = Number(await written('pid'));
    const earlier = { pid, started: identify(pid)!.started.replace(/\d+$/, '1') };
    const input = shell('true');
    const claim = { ...ownerOf(input, 1), runner: earlier, leader: earlier, startedAt: 0, killGrace: 0 };
    RunStore.of(host.home.path).claim(claim);
    expect((await runCommand(input)).failure?.kind).toBe('lost');
    release();
    expect((await bystander).failure).toBeUndefined();
  });
});

describe('stopRuns', () => {
  test('returns once the processes are gone, and fences the attempts that it names', async () => {
    const { run, stopRuns, written } = rig();
    const running = run(`${STUBBORN}; sleep 600`, { scope: 's' });
    const stubborn = await written('stubborn');
    await stopRuns({ scope: 's', upToAttempt: 2 });
    expect(isGone(stubborn)).toBe(true);
    expect((await running).failure?.kind).toBe('cancelled');
    expect((await run('true', { scope: 's', number: 2 })).failure?.kind).toBe('cancelled');
    expect((await run('true', { scope: 's', number: 3 })).failure).toBeUndefined();
  });

  test.each([{ missionId: 'mission' }, { workflowId: 'mission/task/task/1' }])(
    'for %j fences late activities, but not other or later missions',
    async (selector) => {
      const { run, stopRuns, written, release } = rig();
      const at = (scheduledTimestampMs: number) => new MockActivityEnvironment({ scheduledTimestampMs });
      const running = run('sleep 600');
      const other = run(`echo x > two; ${HOLD}`, { missionId: 'other', workflowId: 'other/task/task/1' });
      await written('two');
      await at(Date.now() + 1).run(stopRuns, selector);
      expect((await running).failure?.kind).toBe('cancelled');
      expect(await at(1000).run(run, 'true')).toMatchObject({ failure: { kind: 'cancelled' } });
      expect(await at(Date.now() + 1).run(run, 'true')).toMatchObject({ exitCode: 0 });
      release();
      expect((await other).failure).toBeUndefined();
    },
  );
});

describe('a cancelled activity', () => {
  const shutdown = new ActivityCancellationDetails({ workerShutdown: true });

  test.each([
    ['a shutdown', shutdown, false, 'interrupted'],
    ['a shutdown that keeps runners', shutdown, true, undefined],
    ['a heartbeat timeout', new ActivityCancellationDetails({ timedOut: true }), false, undefined],
  ])('on %s rethrows, and its retry collects the outcome', async (_cause, details, keeps, kind) => {
    const { runCommand, shell, written, host, release, read } = rig();
    host.keepsRunners = () => keeps;
    const input = shell(LEDGER);
    const activity = new MockActivityEnvironment();
    const running = activity.run(runCommand, input);
    await written('ledger');
    activity.cancel('CANCELLED', details);
    await expect(running).rejects.toThrow(CancelledFailure);
    expect(activeRuns(host.home)).toHaveLength(kind ? 0 : 1);
    release();
    expect((await runCommand(input)).failure?.kind).toBe(kind);
    expect(read('ledger')).toBe('ran\n');
  });
});

test('interruptRuns ends runs that no worker watches, even one whose runner is dead', async () => {
  const { worker, shell, written, runner, host, runCommand } = rig();
  const input = shell(`${STUBBORN}; sleep 600`);
  const first = worker(input);
  const stubborn = await written('stubborn');
  first.kill('SIGKILL');
  await once(first, 'exit');
  process.kill((await runner()).pid, 'SIGKILL');
  await interruptRuns(host.home);
  expect(isGone(stubborn)).toBe(true);
  expect((await runCommand(input)).failure?.kind).toBe('interrupted');
});
