// Missions, work and people drawn from a seed.
import { stuckTasks } from '../../../src/core/deadlock/knots';
import { withDependencyIds } from '../../../src/core/mission/edits';
import type { Amendment } from '../../../src/core/mission/resume';
import { detailsOf } from '../../../src/core/mission/views/details';
import { waitGraphOf } from '../../../src/core/mission/views/snapshot';
import { whyOf } from '../../../src/core/mission/views/why';
import { OPEN_TASKS } from '../../../src/core/mission/waits/limits';
import { taskSchema } from '../../../src/core/plan/schema/task';
import { seeded, type Random } from '../random';
import { planOf, Simulation, type Act } from '.';

const LOCKS = ['x', 'y', 'z', 'pool'];
const HOOKS = ['mission:execute', 'task:spawn', 'task:complete', 'task:fail'];

interface Person {
  edits: number;
  amendment?: () => Amendment;
}

/** Runs the mission of this seed to its end, and perhaps resumes it. Throws if a promise is broken. */
export function simulate(seed: number, rules?: number) {
  const random = seeded(seed);
  // Each mission leans one way, since a fault seldom shows where everything goes wrong at once.
  const leaning = {
    locks: random.pick([0, 0.3, 0.7]),
    failures: random.pick([0.1, 0.3, 0.5]),
    edits: random.pick([0, 0, 0.04]),
  };
  const ids = Array.from({ length: 2 + random.below(6) }, (_, index) => `t${index}`);
  const limits = { ...OPEN_TASKS };
  const flow = rules ? 0 : random.pick([0, 0.15, 0.3]);
  const amendment = () => randomAmendment(random, simulation, flow);
  let simulation: Simulation;
  if (random.chance(0.15) && !rules) Object.assign(OPEN_TASKS, { usual: 2, most: random.pick([3, 50]) });
  try {
    const actsOf = (id: string) => randomActs(random, ids, id, leaning);
    const droppedItems = random.pick([0, 0.3]);
    simulation = new Simulation(randomMission(random, ids, flow), {
      random,
      actsOf,
      rules,
      failingStops: 0.5,
      droppedItems,
    });
    const person = { edits: leaning.edits, amendment: rules || random.chance(0.5) ? undefined : amendment };
    runToEnd(simulation, random, person);
    if (random.chance(0.4) && !simulation.revive(person.amendment?.())) runToEnd(simulation, random, person);
    return simulation;
  } catch (error) {
    throw new Error(`Seed ${seed}: ${(error as Error).stack}`, { cause: error });
  } finally {
    Object.assign(OPEN_TASKS, limits);
  }
}

/** `flow` is the share of tasks with each of `if`, `forEach`, `always` and `service`. */
export function randomMission(random: Random, ids: string[], flow: number) {
  const maybe = <T>(chance: number, value: T) => (random.chance(chance) ? value : undefined);
  const density = random.pick([0.1, 0.4]);
  const tasks = ids.map((title, index) => {
    const before = ids.slice(0, index).filter(() => random.chance(density));
    const requires = before.filter(() => random.chance(0.2));
    return {
      title,
      ...(random.chance(0.3) ? { assignTo: random.pick(['agent', 'program']), description: 'work' } : { run: 'work' }),
      requires,
      dependsOn: before.filter((id) => !requires.includes(id)),
      resources: LOCKS.filter(() => random.chance(0.1)),
      priority: random.below(3),
      sideEffects: random.chance(0.2),
      onDependencyFailure: maybe(0.3, random.pick(['absorb', 'retry', 'fail', 'ask'])),
      expectations: maybe(0.15, [{ type: 'test', command: 'check' }]),
      budget: maybe(0.15, { maxTokens: 1000 }),
      deadline: maybe(0.03, 1 + random.below(200)),
      ...randomFlow(random, before, flow),
    };
  });
  const barrier = (name: string, more = {}) => {
    const split = 1 + random.below(ids.length - 1);
    const afterTasks = [...new Set([random.pick(ids.slice(0, split)), random.pick(ids.slice(0, split))])];
    return maybe(0.2, [{ name, afterTasks, blocksTasks: [random.pick(ids.slice(split))], ...more }]);
  };
  const timeout = () => maybe(0.5, 30);
  const levels = ['agent', 'orchestrator', 'human', 'agent', 'human'].filter(() => random.chance(0.6));
  const settings = {
    maxConcurrency: random.pick([1, 2, 4, 16]),
    maxRetries: random.below(2),
    resolver: random.pick(['llm', 'llm', 'llm', 'rules', 'human']),
    victimStrategy: random.pick(['priority-based', 'youngest-first', 'least-progress', 'random']),
    lockOrdering: random.pick(['off', 'off', 'warn', 'enforce']),
    lockTimeout: maybe(0.2, {
      escalationThreshold: 10,
      maxWaitTime: 40,
      timeoutAction: random.pick(['abort', 'escalate', 'retry']),
    }),
    scopeSubtaskResources: random.chance(0.1),
    budget: maybe(0.1, { maxTokens: 3000 }),
    sla: { violationAction: random.pick(['notify', 'fail']) },
    escalationPolicy: maybe(levels.length > 0 ? 0.3 : 0, {
      levels: levels.map((handler, level) => ({
        level,
        handler,
        timeoutMs: handler === 'human' ? timeout() : undefined,
      })),
    }),
    approvalGates: [...HOOKS, ...HOOKS.slice(1)]
      .filter(() => random.chance(0.08))
      .map((hook, index) => ({
        id: `g${index}`,
        hook,
        timeoutMs: timeout(),
        timeoutAction: random.pick(['approve', 'reject']),
      })),
  };
  return {
    tasks,
    settings,
    resources: { pool: { capacity: 3 } },
    team: [
      { name: 'agent', maxConcurrency: 1, reportsTo: 'program' },
      { name: 'program', command: 'agent' },
    ],
    qualityGates: barrier('gate', { requireAllPassed: true }),
    checkpoints: barrier('checkpoint'),
    delays: barrier('delay', { duration: 50 }),
  };
}

function randomFlow(random: Random, before: string[], share: number) {
  const conditions = ['true', 'false', 'params.no.such', ...before.map((id) => `tasks.${id}.status == 'done'`)];
  const condition = random.chance(share) && { if: random.pick(conditions) };
  if (random.chance(share))
    return { ...condition, run: 'serve', assignTo: undefined, expectations: [], service: { ready: 'probe' } };
  return {
    ...condition,
    ...(random.chance(share) && { forEach: ['a', 'b', 'c'].slice(random.below(4)) }),
    ...(random.chance(share) && { always: true, onDependencyFailure: undefined }),
  };
}

/** The plan with some tasks changed, added or left out, or a task to run from. Some are refused. */
export function randomAmendment(random: Random, { witness }: Simulation, flow: number): Amendment {
  const from = random.chance(0.5) ? random.pick([...witness.tasks.keys()]) : undefined;
  if (from && random.chance(0.5)) return { from };
  const ids = ['t0', 't1', 't2', 't3', 't4', 't5', 't6'].filter((_, index) => index < 2 || random.chance(0.7));
  const other = randomMission(random, ids, flow);
  const tasks = other.tasks.map((fresh) => {
    const old = witness.plan.tasks.find(({ id }) => id === fresh.title);
    const known = (list: string[]) => list.filter((id) => ids.includes(id));
    const fits =
      old && known([...old.requires, ...old.dependsOn]).length === old.requires.length + old.dependsOn.length;
    return fits && random.chance(0.6) ? old : fresh;
  });
  const keeps = (barriers: any[]) =>
    barriers.filter((each) => [...each.afterTasks, ...each.blocksTasks].every((id) => ids.includes(id)));
  const { plan } = witness;
  const barriers = (['qualityGates', 'checkpoints', 'delays'] as const).map((kind) => [
    kind,
    random.chance(0.8) ? keeps(plan[kind]) : other[kind],
  ]);
  const settings = { ...plan.settings, maxRetries: random.chance(0.3) ? random.below(2) : plan.settings.maxRetries };
  return { plan: planOf({ ...plan, ...Object.fromEntries(barriers), settings, tasks }), from };
}

export function randomActs(
  random: Random,
  ids: string[],
  taskId: string,
  leaning: { locks: number; failures: number },
): Act[] {
  const acts = Array.from({ length: random.below(6) }).flatMap((): Act[] => {
    const name = random.pick(LOCKS);
    const mode = random.chance(0.25) ? 'shared' : 'exclusive';
    if (random.chance(leaning.locks))
      return [{ type: 'acquire', name, mode, count: name === 'pool' ? 1 + random.below(3) : 1 }];
    const roll = random.next();
    if (roll < 0.3) return [{ type: 'release', name }];
    if (roll < 0.5) return [{ type: 'call', tokens: 100 + random.below(400) }];
    if (roll < 0.6) return [{ type: 'ask', taskId: random.pick(ids), question: '?' }];
    if (roll < 0.61) return [{ type: 'hang' }];
    if (roll > 0.9) {
      return [
        { type: 'limit', limit: { message: 'no more', ...random.pick([{}, { resetsAt: 200 }, { isCap: true }]) } },
      ];
    }
    if (roll > 0.7 || taskId.length > 5) return [];
    return [
      { type: 'spawn', title: `s${random.below(2)}`, run: 'work' },
      { type: 'wait', taskIds: [] },
    ];
  });
  const kind = random.pick(['exit', 'exit', 'timeout', 'lost', 'interrupted', 'setup', 'budget'] as const);
  return random.chance(leaning.failures) ? [...acts, { type: 'fail', kind }] : acts;
}

function runToEnd(simulation: Simulation, random: Random, person: Person) {
  for (let turns = 0; !simulation.isOver; turns++) {
    if (turns > 50_000) throw new Error('it goes round in circles');
    if (!meddle(simulation, random, person, turns) && !simulation.turn()) atRest(simulation, random);
  }
}

/** Now and then a person or Temporal does something. False if not this time. */
export function meddle(simulation: Simulation, random: Random, { edits, amendment }: Person, turns: number) {
  const roll = random.next();
  if (roll < 0.005) simulation.continueAsNew();
  else if (roll < 0.008)
    random.pick([...simulation.workflows.values()].filter(({ isClosed }) => !isClosed))?.terminate();
  else if (roll < 0.011) simulation.command({ type: 'pause' });
  else if (roll < 0.0115) simulation.command({ type: 'cancel', again: random.chance(0.2) });
  else if (roll < 0.012) simulation.revive(amendment?.());
  else if (roll > 0.99 && amendment && turns < 300) simulation.command({ type: 'amend', amendment: amendment() });
  else if (roll > 0.985 && simulation.mission.index.cleanUps.size > 0 && random.chance(0.3))
    simulation.command({ type: 'cancel' });
  else if (roll < 0.015)
    simulation.command({ type: 'retry', taskId: random.pick([...simulation.witness.tasks.keys()]) });
  else if (roll < 0.03) help(simulation, random);
  else if (roll < 0.032) detailsOf(simulation.mission);
  else if (roll < 0.032 + edits && turns < 300) edit(simulation, random);
  else return false;
  return true;
}

/** People may be away, so that timeouts come first. */
function atRest(simulation: Simulation, random: Random) {
  const { mission, witness } = simulation;
  simulation.checkRest();
  witness.check(4, stuckTasks(waitGraphOf(mission), true).size === 0, () => 'a deadlock was missed');
  if (random.chance(0.05)) return void simulation.sleep(60_000);
  if ((random.chance(0.3) && simulation.skipToTimer()) || help(simulation, random) || simulation.skipToTimer()) return;
  const waits = whyOf(mission).map(({ taskId, reason }) => `${taskId} ${reason}`);
  throw new Error(`Promise 4: it hangs:\n${waits.join('\n')}`);
}

/** What a person would do. False if there is nothing to do. */
export function help(simulation: Simulation, random: Random) {
  const request = random.pick([...simulation.witness.requests.values()]);
  if (!request) return simulation.mission.data.status === 'paused' && !simulation.command({ type: 'resume' });
  const { requestId, answers, taskId } = request;
  const answer = random.chance(0.5) && answers.includes('approve') ? 'approve' : random.pick(answers);
  const refusal =
    answer === 'resolve'
      ? simulation.command({
          type: 'resolve',
          taskId: taskId!,
          action: random.pick(['absorb', 'retry', 'fail'] as const),
        })
      : simulation.command({ type: 'answer', requestId, ruling: answer, feedback: 'otherwise' });
  return !refusal || !simulation.command({ type: 'answer', requestId, ruling: 'reject' });
}

/** Many of these are refused, which must leave no trace. */
function edit(simulation: Simulation, random: Random) {
  const ids = [...simulation.witness.tasks.keys(), 't1', 'new'];
  const type = random.pick(['add', 'edit', 'remove', 'retry'] as const);
  const id = type === 'add' ? random.pick(['t0', 't1', 't2', 'new', 'newer']) : random.pick(ids);
  if (type === 'remove' || type === 'retry') return simulation.command({ type, taskId: id });
  const spec = taskSchema.parse({
    title: id,
    run: 'work',
    [random.pick(['dependsOn', 'requires'])]: [...new Set(ids.filter(() => random.chance(0.15)))],
    resources: LOCKS.filter(() => random.chance(0.1)),
    sideEffects: random.chance(0.2),
    deadline: random.chance(0.1) ? 1 + random.below(100) : undefined,
    ...randomFlow(random, [], simulation.mission.data.rules === 1 ? 0 : 0.1),
  });
  simulation.command({ type, spec: withDependencyIds(simulation.mission, { ...spec, id } as any) });
}
