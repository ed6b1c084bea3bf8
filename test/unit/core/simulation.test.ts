import { stuckTasks } from '../../../src/core/deadlock/knots';
import { catalogue } from '../../../src/core/events/catalogue';
import { detailsOf } from '../../../src/core/mission/views/details';
import { waitGraphOf } from '../../../src/core/mission/views/snapshot';
import type { Mission } from '../../../src/core/mission/state';
import { hasEnded } from '../../../src/core/mission/task';
import { whyOf } from '../../../src/core/mission/views/why';
import { taskSchema } from '../../../src/core/plan/schema/task';
import { seedCount, seeded, type Random } from '../../support/random';
import { Simulation, type Act } from '../../support/simulation';

const LOCKS = ['x', 'y', 'z', 'pool'];

function randomMission(random: Random) {
  const ids = Array.from({ length: 2 + random.below(7) }, (_, index) => `t${index}`);
  const tasks = ids.map((title, index) => {
    const before = ids.slice(0, index).filter(() => random.chance(0.15));
    const requires = before.filter(() => random.chance(0.2));
    return {
      title,
      ...(random.chance(0.3) ? { assignTo: 'agent', description: 'work' } : { run: 'work' }),
      requires,
      dependsOn: before.filter((id) => !requires.includes(id)),
      resources: LOCKS.filter(() => random.chance(0.07)),
      priority: random.below(3),
      sideEffects: random.chance(0.1),
      onDependencyFailure: random.chance(0.2) ? random.pick(['absorb', 'retry', 'fail', 'ask']) : undefined,
    };
  });
  const barrier = { name: 'barrier', afterTasks: [ids[0]], blocksTasks: [ids.at(-1)] };
  const barriers = [
    {},
    {},
    {},
    { checkpoints: [barrier] },
    { delays: [{ ...barrier, duration: 50 }] },
    { qualityGates: [{ ...barrier, requireAllPassed: true }] },
  ];
  const settings = {
    maxConcurrency: random.pick([1, 2, 4, 16]),
    resolver: random.pick(['llm', 'llm', 'rules', 'human']),
    victimStrategy: random.pick(['priority-based', 'youngest-first', 'least-progress', 'random']),
    lockOrdering: random.pick(['off', 'off', 'warn', 'enforce']),
    lockTimeout: random.chance(0.2)
      ? { escalationThreshold: 10, maxWaitTime: 25, timeoutAction: random.pick(['abort', 'escalate', 'retry']) }
      : {},
    scopeSubtaskResources: random.chance(0.1),
    approvalGates: random.chance(0.1) ? [{ id: 'gate', hook: random.pick(['task:spawn', 'mission:execute']) }] : [],
  };
  return {
    ids,
    document: {
      tasks,
      settings,
      resources: { pool: { capacity: 3 } },
      team: [{ name: 'agent', maxConcurrency: 1 }],
      ...random.pick(barriers),
    },
  };
}

function randomActs(random: Random, ids: string[], taskId: string): Act[] {
  return Array.from({ length: random.below(7) }).flatMap((): Act[] => {
    const name = random.pick(LOCKS);
    const roll = random.next();
    if (roll < 0.6)
      return [
        {
          type: 'acquire',
          name,
          mode: random.chance(0.25) ? 'shared' : 'exclusive',
          count: name === 'pool' ? 1 + random.below(3) : 1,
        },
      ];
    if (roll < 0.72) return [{ type: 'release', name }];
    if (roll < 0.8)
      return taskId.length > 8
        ? []
        : [
            { type: 'spawn', title: `s${random.below(2)}`, run: 'work' },
            { type: 'wait', taskIds: [] },
          ];
    if (roll < 0.87) return [{ type: 'ask', taskId: random.pick(ids), question: '?' }];
    if (roll < 0.9) return [{ type: 'retry' }];
    return [{ type: 'fail', kind: random.pick(['exit', 'timeout', 'budget']) }];
  });
}

function checkInvariants({ locks, tasks, index, data }: Mission) {
  for (const { name, capacity, holders } of locks.save()) {
    const units = holders.reduce((sum, { mode, count }) => sum + (mode === 'exclusive' ? count : 0), 0);
    if (units > capacity || (units > 0 && holders.some(({ mode }) => mode === 'shared')))
      throw new Error(`"${name}" is overfull`);
    if (holders.some(({ taskId }) => hasEnded(tasks.get(taskId)!)))
      throw new Error(`a task that has ended holds "${name}"`);
  }
  if (index.running.size > data.plan.settings.maxConcurrency) throw new Error('too many tasks run');
  if ([...index.running].filter(({ spec }) => spec.assignTo).length > 1)
    throw new Error('the agent has too many tasks');
}

/** What a person would do once nothing else moves. False if there is nothing to do. */
function help(simulation: Simulation, random: Random) {
  const { status } = simulation.mission.data;
  const request = random.pick([...simulation.mission.approvals.values()]);
  if (!request) return status === 'paused' && !simulation.command({ type: 'resume' });
  const { requestId, answers, taskId } = request;
  if (!answers.includes('approve')) {
    const action = random.pick(['absorb', 'retry', 'fail'] as const);
    return (
      !simulation.command({ type: 'resolve', taskId: taskId!, action }) ||
      !simulation.command({ type: 'answer', requestId, ruling: 'reject' })
    );
  }
  return !simulation.command({ type: 'answer', requestId, ruling: random.chance(0.7) ? 'approve' : 'reject' });
}

/** Many of these are refused, which must leave no trace. */
function edit(simulation: Simulation, random: Random) {
  const ids = [...simulation.mission.tasks.keys(), 't1', 'new'];
  const type = random.pick(['add', 'edit', 'remove', 'retry'] as const);
  const id = type === 'add' ? random.pick(['t0', 't1', 't2', 'new', 'newer']) : random.pick(ids);
  if (type === 'remove' || type === 'retry') return simulation.command({ type, taskId: id });
  const spec = taskSchema.parse({
    title: id,
    run: 'work',
    [random.pick(['dependsOn', 'requires'])]: [...new Set(ids.filter(() => random.chance(0.15)))],
    resources: LOCKS.filter(() => random.chance(0.1)),
    deadline: random.chance(0.1) ? 1 + random.below(100) : undefined,
  });
  simulation.command({ type, spec: { ...spec, id } });
}

function runToEnd(simulation: Simulation, random: Random) {
  for (let turns = 0; !simulation.isOver; turns++) {
    if (turns > 20_000) throw new Error('it goes round in circles');
    const roll = random.next();
    if (roll < 0.01) simulation.continueAsNew();
    else if (roll < 0.015) simulation.terminate(random.pick([...simulation.mission.index.live])?.live!.workflowId);
    else if (roll < 0.02) simulation.command({ type: 'pause' });
    else if (roll < 0.021) simulation.command({ type: 'cancel' });
    else if (roll < 0.04) help(simulation, random);
    else if (roll < 0.05) detailsOf(simulation.mission);
    else if (roll < 0.12 && turns < 200) edit(simulation, random);
    else if (!simulation.turn()) {
      if (stuckTasks(waitGraphOf(simulation.mission), true).size > 0) throw new Error('a deadlock was missed');
      const waits = whyOf(simulation.mission).map(({ taskId, reason }) => `${taskId} ${reason}`);
      if (!help(simulation, random) && !simulation.skipToTimer()) throw new Error(`it hangs:\n${waits.join('\n')}`);
    }
  }
}

function checkRecord({ events, mission }: Simulation, seed: number) {
  if (events.some(({ seq }, index) => seq !== index + 1)) throw new Error('the numbers of the events have a gap');
  if (mission.locks.save().length > 0 || mission.approvals.size > 0) throw new Error('a lock or a request is left');
  const done = new Set<string>();
  for (const { event, data } of events) {
    if (seed % 50 === 0) catalogue[event].parse(data);
    if (event !== 'task:transition') continue;
    if (data.from === 'done') throw new Error(`${data.taskId} was done, and ran again`);
    if (data.to === 'done') done.add(data.taskId);
    const { requires, dependsOn, absorbed } = data.task;
    const early = [...requires, ...dependsOn.filter((id) => !absorbed.includes(id))].find((id) => !done.has(id));
    if (data.to === 'assigned' && early) throw new Error(`${data.taskId} started before ${early} was done`);
  }
}

test('missions with random failures, locks, questions, edits and people all end, with every rule kept', () => {
  const seen = new Map<string, number>();
  for (let seed = 1; seed <= seedCount(500, 10_000); seed++) {
    const random = seeded(seed);
    const { ids, document } = randomMission(random);
    const simulation = new Simulation(document, {
      random,
      actsOf: (id) => randomActs(random, ids, id),
      inspect: checkInvariants,
    });
    try {
      runToEnd(simulation, random);
      const { surroundings } = simulation.mission.data;
      if (random.chance(0.2) && !simulation.command({ type: 'revive', surroundings })) runToEnd(simulation, random);
      checkRecord(simulation, seed);
    } catch (error) {
      throw new Error(`Seed ${seed}: ${(error as Error).stack}`, { cause: error });
    }
    for (const { event, data } of simulation.events) {
      const name =
        event === 'deadlock:resolved' ? data.action : event === 'mission:completed' ? data.report.status : undefined;
      if (name) seen.set(name, (seen.get(name) ?? 0) + 1);
    }
  }
  expect([...seen.keys()].sort()).toEqual([
    'absorb',
    'cancelled',
    'completed',
    'failed',
    'preempt',
    'reorder',
    'restart',
    'retry',
    'withdraw',
  ]);
}, 400_000);
