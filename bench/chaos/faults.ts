// Each fault is injected, and whatever a person or a supervisor would have to put right is put right.
// It returns what it hit, or nothing if it found nothing to hit.
import { rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { deadlockWorkflowId, taskWorkflowId } from '../../src/core/ids';
import { isAlive } from '../../src/system/process-identity';
import { signal } from '../../src/system/process-tree';
import { readRecord } from '../../src/temporal/embedded/record';
import { holdRollback, savedContent } from '../../test/support/duel';
import { until } from '../../test/support/until';
import type { Trial } from './trial';
import { HEARTBEAT_TIMEOUT } from './workload';
import type { World } from './world';

type Fault = (world: World) => Promise<string | undefined>;

const PAST_HEARTBEAT = HEARTBEAT_TIMEOUT + 500;
const DUEL_TIMEOUT = 180_000;

export const FAULTS: Record<string, Fault> = {
  'kill-worker': (world) => killWorker(world, () => sleep(world.random.below(2000))),
  'freeze-worker': (world) => freezeWorker(world, () => sleep(PAST_HEARTBEAT)),
  'stop-worker': stopWorker,
  'kill-runner': killRunner,
  'kill-runner-and-worker': async (world) =>
    world.runs().length > 0 ? killWorker(world, () => killRunner(world)) : undefined,

  'kill-temporal': async (world) => `pid ${await signalTemporal(world, 'SIGKILL')}`,
  async 'freeze-temporal'(world) {
    const pid = await signalTemporal(world, 'SIGSTOP');
    await sleep(PAST_HEARTBEAT);
    signal(pid, 'SIGCONT');
    return `pid ${pid}`;
  },
  async 'rate-limit'(world) {
    world.throttledUntil = Date.now() + 3000;
    return 'for 3 s';
  },

  'terminate-detector': (world) =>
    onMission(world, ({ id }) => world.client.workflow.getHandle(deadlockWorkflowId(id)).terminate()),
  async 'terminate-locks'({ client }) {
    const query = "WorkflowType = 'locksWorkflow' AND ExecutionStatus = 'Running'";
    const terminate = async () => {
      for await (const { workflowId } of client.workflow.list({ query }))
        return client.workflow.getHandle(workflowId).terminate();
      throw new Error('There is none.');
    };
    return attempt("the project's locks", terminate);
  },
  'terminate-mission': (world) => onMission(world, (trial) => stop(world, trial, trial.id, 'terminate')),
  'cancel-mission': (world) => onMission(world, (trial) => stop(world, trial, trial.id, 'cancel')),
  async 'terminate-task'(world) {
    const run = world.random.pick(world.runs());
    return run && attempt(run.workflowId, () => stop(world, world.trialOf(run.missionId), run.workflowId, 'terminate'));
  },

  async 'damage-checkpoint'(world) {
    const file = world.random.pick(['two.txt', 'victim.txt']);
    const { trial } = await inDuel(world, (id) => writeFileSync(savedContent(world.home, id, file), 'damaged'));
    return `${trial.id}, ${file}`;
  },
  'kill-worker-in-rollback': (world) => inRollback(world, () => killWorker(world)),
  'freeze-worker-in-rollback': (world) => inRollback(world, (_, ended) => freezeWorker(world, () => ended)),
  'terminate-victim-in-rollback': (world) =>
    inRollback(world, async (trial) => {
      await stop(world, trial, taskWorkflowId(trial.id, 'victim', 1), 'terminate');
      await until(() => !trial.wasStopped, 'the survivor to finish', DUEL_TIMEOUT);
    }),
};

/** Unknot does not claim to survive these. They show that the audit can fail. */
export const CONTROLS: Record<string, Fault> = {
  'erase-run-store': async (world) =>
    world.runs().length > 0
      ? killWorker(world, () =>
          ['', '-wal', '-shm'].forEach((end) => rmSync(world.home.file(`runs.db${end}`), { force: true })),
        )
      : undefined,
};

async function killWorker(world: World, meanwhile?: () => unknown) {
  const { child, exited } = world.worker;
  child.kill('SIGKILL');
  await exited;
  await meanwhile?.();
  world.worker = await world.newWorker();
  return `pid ${child.pid}`;
}

/** It thaws beside a second worker, and the two work together for a while. */
async function freezeWorker(world: World, meanwhile: () => Promise<unknown>) {
  const { child, exited } = world.worker;
  child.kill('SIGSTOP');
  for (const trial of world.underWay()) trial.excuseLateTurn();
  // A worker that was frozen in the middle of a write holds the RunStore, and nothing moves until it thaws.
  [world.worker] = await Promise.all([
    world.newWorker(),
    Promise.race([meanwhile(), sleep(30_000, 0, { ref: false })]),
  ]);
  child.kill('SIGCONT');
  await sleep(1500);
  child.kill('SIGKILL');
  await exited;
  return `pid ${child.pid}`;
}

async function stopWorker(world: World) {
  const { child, exited, keepsRunners } = world.worker;
  const name = world.random.pick(['SIGTERM', 'SIGINT', 'SIGHUP'] as const);
  const starts = () => world.trials.flatMap((trial) => trial.starts().map((start) => ({ trial, ...start })));
  const spared = new Set(starts().map(({ key }) => key));
  for (const { key } of world.runs()) spared.delete(key);
  child.kill(name);
  const { code } = await exited;
  if (code !== 0) throw new Error(`The worker exited with ${code} on ${name}.`);
  if (!keepsRunners) for (const { trial, taskId, key } of starts()) if (!spared.has(key)) trial.excuse(taskId);
  world.worker = await world.newWorker();
  return keepsRunners ? `${name}, keeping its runners` : name;
}

async function killRunner(world: World) {
  const pid = world.random.pick(world.runs())?.pid;
  // Held still first, since a runner goes on from one command to the next.
  if (!pid || !signal(pid, 'SIGSTOP')) return undefined;
  const run = world.runs().find((each) => each.pid === pid);
  signal(pid, 'SIGKILL');
  if (run) world.trialOf(run.missionId).excuse(run.taskId);
  return run?.workflowId;
}

async function signalTemporal({ home, client }: World, name: NodeJS.Signals) {
  const answers = () => client.workflowService.getSystemInfo({}).catch(() => undefined);
  const { pid } = await until(async () => {
    const server = (await answers()) && readRecord(home)?.server;
    return server && isAlive(server) ? server : undefined;
  }, 'Temporal');
  signal(pid, name);
  return pid;
}

async function onMission(world: World, action: (trial: Trial) => Promise<unknown>) {
  const trial = world.random.pick(world.underWay().filter((each) => each !== world.nextDuel?.trial));
  return trial && attempt(trial.id, () => action(trial));
}

/** The workflow may have closed by itself just now, or Temporal may not be back yet. */
const attempt = (target: string, action: () => Promise<unknown>) =>
  action().then(
    () => target,
    () => undefined,
  );

function stop({ client }: World, trial: Trial, workflowId: string, how: 'terminate' | 'cancel') {
  trial.wasStopped = true;
  return client.workflow.getHandle(workflowId)[how]();
}

/** Interferes with two agents just before they deadlock. The next pair gets that far while other faults fall. */
async function inDuel<T>(world: World, interfere: (missionId: string) => T) {
  const duel = world.nextDuel ?? world.parkDuel();
  await until(duel.isParked, 'both agents to hold a file', DUEL_TIMEOUT);
  const value = interfere(duel.trial.id);
  duel.release();
  world.parkDuel();
  return { ...duel, value: await value };
}

async function inRollback(world: World, strike: (trial: Trial, ended: Promise<void>) => Promise<unknown>) {
  const file = world.random.pick(['two.txt', 'victim.txt']);
  const { trial, ended, value: letGo } = await inDuel(world, (id) => holdRollback(world.home, id, file));
  await strike(trial, ended).finally(letGo);
  return `${trial.id}, before ${file} is restored`;
}
