import { findKnots, stuckTasks } from '../../../src/core/deadlock/knots';
import type { Waiter, WaitGraph } from '../../../src/core/deadlock/snapshot';
import { chooseVictim } from '../../../src/core/deadlock/victims';
import { LockTable, type Entry, type LockState } from '../../../src/core/locks/table';
import { seedCount, seeded } from '../../support/random';

const waiter = (id: string, more: Partial<Waiter> = {}): Waiter => ({
  ...{ id, since: 0, priority: 1, startOrder: Number.parseInt(id, 36), workedMs: 0, depth: 0, evictions: 0 },
  ...more,
});

/** Steps such as `a x`, `a x shared` and `a x+y`; `x:2` gives a capacity. Whoever is left in a queue waits. */
function script(...steps: string[]): WaitGraph {
  const table = new LockTable();
  const ids = new Set<string>();
  for (const step of steps) {
    const [id, names, mode = 'exclusive'] = step.split(' ');
    ids.add(id);
    const claims = names.split('+').map((each) => {
      const [name, capacity = 1] = each.split(':');
      return { name, capacity: Number(capacity), mode: mode as 'shared', count: 1 };
    });
    table.request(id, claims);
  }
  return {
    locks: table.save(),
    waiters: [...ids].filter((id) => table.wantedBy(id).length > 0).map((id) => waiter(id)),
  };
}

const knotsOf = (graph: WaitGraph) => findKnots(graph, 'priority-based', () => 0.5);

test('two tasks that take two locks in opposite order are a cycle, and the younger gives way', () => {
  expect(knotsOf(script('a x', 'b y', 'a y', 'b x'))).toMatchObject([
    {
      taskId: 'b',
      remedy: 'evict',
      cycle: {
        agents: ['b', 'a'],
        cycleType: 'simple',
        edges: [
          { waiter: 'b', blocker: 'a', via: 'lock', resource: 'x' },
          { waiter: 'a', blocker: 'b', via: 'lock', resource: 'y' },
        ],
      },
    },
  ]);
});

test('a task that merely queues behind a cycle is not part of it', () => {
  expect(knotsOf(script('a x', 'b y', 'z x', 'a y', 'b x'))[0].cycle.agents.sort()).toEqual(['a', 'b']);
});

test('a cycle that spare capacity will dissolve is no deadlock', () => {
  expect(knotsOf(script('a x:2', 'c x:2', 'b y', 'a y', 'b x:2'))).toEqual([]);
});

test('two readers that both upgrade are a cycle of two, not two cycles of one', () => {
  const [knot] = knotsOf(script('a x shared', 'b x shared', 'a x', 'b x'));
  expect(knot.cycle.edges.map(({ waiter, blocker }) => waiter + blocker)).toEqual(['ba', 'ab']);
});

test('a cycle through a place in a queue is undone by reordering, with no victim', () => {
  expect(knotsOf(script('a x shared', 'b y', 'c x', 'b x shared', 'a y'))).toMatchObject([
    {
      taskId: 'b',
      remedy: 'reorder',
      candidates: [],
      cycle: { edges: [{ via: 'queue' }, { via: 'lock' }, { via: 'lock' }] },
    },
  ]);
});

test('no writer passes a reader whose upgrade still waits for another lock', () => {
  const { locks } = script('a x:2 shared', 'b y', 'a x:2+y', 'c x:2');
  expect(locks[0].holders).toEqual([{ taskId: 'a', mode: 'shared', count: 1 }]);
});

test('between a parent and its subtask, the one that holds the lock gives way', () => {
  const { locks } = script('p x', 'c x');
  const waiters = [waiter('p', { on: { via: 'subtask', taskIds: ['c'] } }), waiter('c', { depth: 1 })];
  expect(knotsOf({ locks, waiters })).toMatchObject([{ taskId: 'p', cycle: { cycleType: 'hierarchical', depth: 1 } }]);
});

test('a ring of 100,000 is found without running out of stack', () => {
  const size = 100_000;
  const entry = (index: number) => ({ taskId: `t${index % size}`, mode: 'exclusive' as const, count: 1 });
  const locks = Array.from({ length: size }, (_, index) => ({
    name: `r${index}`,
    capacity: 1,
    holders: [entry(index)],
    queue: [entry(index + 1)],
  }));
  const knots = knotsOf({ locks, waiters: locks.map((_, index) => waiter(`t${index}`)) });
  expect(knots.map(({ cycle }) => cycle.edges.length)).toEqual([size]);
});

describe('the victim', () => {
  const candidate = (id: string, more: object) => ({ ...waiter(id), contested: ['x'], draw: 0.5, ...more });
  const candidates = [
    candidate('low', { priority: 0, startOrder: 1, workedMs: 50 }),
    candidate('young', { startOrder: 9, workedMs: 50 }),
    candidate('idle', { startOrder: 2, workedMs: 1 }),
    candidate('unlucky', { startOrder: 3, workedMs: 50, draw: 0.1 }),
  ];

  test.each([
    ['priority-based', 'low'],
    ['youngest-first', 'young'],
    ['least-progress', 'idle'],
    ['random', 'unlucky'],
  ] as const)('by %s is "%s"', (strategy, id) => {
    expect(chooseVictim(candidates, strategy).ranked[0].id).toBe(id);
  });

  test.each([
    ['is the deepest on a tie', { depth: 2 }, {}],
    ['has no side effects, whatever the priorities', { priority: 9 }, { consent: 'ask' }],
    ['has given way less often', { priority: 9 }, { evictions: 1 }],
  ])('%s', (_title, a, b) => {
    expect(chooseVictim([candidate('b', b), candidate('a', a)], 'priority-based').ranked[0].id).toBe('a');
  });
});

describe('against a brute-force oracle', () => {
  /** A task's later entry replaces its earlier one. */
  function coexist(entries: Entry[], capacity: number) {
    const all = [...new Map(entries.map((entry) => [entry.taskId, entry])).values()];
    if (all.every(({ mode }) => mode === 'shared')) return true;
    return all.every(({ mode }) => mode === 'exclusive') && all.reduce((sum, { count }) => sum + count, 0) <= capacity;
  }

  /** Lets tasks finish one at a time, trying everyone again after each, with the rules of a lock spelt out. */
  function oracle({ locks, waiters }: WaitGraph, fair: boolean) {
    const left = new Set(waiters.map(({ id }) => id));
    const canGet = (id: string, { holders, queue, capacity }: LockState) => {
      const place = queue.findIndex(({ taskId }) => taskId === id);
      if (place < 0) return true;
      const staying = (entries: Entry[]) => entries.filter(({ taskId }) => left.has(taskId));
      const line = staying(fair ? queue.slice(0, place + 1) : [queue[place]]);
      // Each must fit with the holders as they are, and with everyone ahead as if those had been served.
      return line.every(
        (entry, index) =>
          coexist([...staying(holders), entry], capacity) &&
          coexist([...staying(holders), ...line.slice(0, index + 1)], capacity),
      );
    };
    for (;;) {
      const free = waiters.find(
        ({ id, on }) =>
          left.has(id) && !on?.taskIds.some((other) => left.has(other)) && locks.every((lock) => canGet(id, lock)),
      );
      if (!free) return [...left].sort();
      left.delete(free.id);
    }
  }

  function randomTable(seed: number) {
    const random = seeded(seed);
    const ids = Array.from({ length: 2 + random.below(6) }, (_, index) => `t${index}`);
    const resources = Array.from({ length: 1 + random.below(4) }, (_, index) => ({
      name: `r${index}`,
      capacity: random.pick([1, 1, 2, 3]),
    }));
    const table = new LockTable();
    const asking = new Map<string, string>();
    for (let steps = 3 + random.below(18); steps > 0; steps--) {
      const id = random.pick(ids);
      if (table.wantedBy(id).length > 0 || asking.has(id)) continue;
      const other = random.pick(ids);
      if (random.chance(0.05) && other !== id) asking.set(id, other);
      else if (random.chance(0.1)) table.release(id, [random.pick(resources).name]);
      else {
        const wanted = [...new Set([random.pick(resources), ...(random.chance(0.2) ? [random.pick(resources)] : [])])];
        const mode = () => (random.chance(0.35) ? 'shared' : 'exclusive');
        table.request(
          id,
          wanted.map((resource) => ({ ...resource, mode: mode(), count: 1 + random.below(resource.capacity) })),
        );
      }
    }
    const graph = (): WaitGraph => ({
      locks: table.save(),
      waiters: ids
        .filter((id) => table.wantedBy(id).length > 0 || asking.has(id))
        .map((id) => waiter(id, asking.has(id) ? { on: { via: 'answer', taskIds: [asking.get(id)!] } } : {})),
    });
    return { table, graph };
  }

  const tables = seedCount(10_000, 100_000);

  test(`the detector names the same stuck tasks in ${tables} lock tables, and each remedy helps`, () => {
    const seen = { none: 0, evict: 0, withdraw: 0, reorder: 0 };
    const faults: string[] = [];
    for (let seed = 1; seed <= tables && faults.length === 0; seed++) {
      const { table, graph } = randomTable(seed);
      const check = (holds: unknown, what: string) => holds || faults.push(`seed ${seed}: ${what}`);
      const before = graph();
      check(
        before.locks.every(({ holders, capacity }) => coexist(holders, capacity)),
        'a lock is overfull',
      );
      const [stuck, hopeless] = [oracle(before, true), oracle(before, false)];
      check([...stuckTasks(before, true)].sort().join() === stuck.join(), 'other tasks are stuck');
      check([...stuckTasks(before, false)].sort().join() === hopeless.join(), 'other tasks are stuck in any order');

      const knots = knotsOf(before);
      check(knots.length > 0 === stuck.length > 0, 'a deadlock was missed or invented');
      seen[knots[0]?.remedy ?? 'none']++;
      for (const { cycle, remedy, taskId } of knots) {
        check((remedy === 'reorder') === (hopeless.length === 0), 'not the cheapest remedy');
        check(
          cycle.agents.every((id) => stuck.includes(id)),
          'a free task is named',
        );
        check(
          cycle.edges.every(({ blocker }, index) => blocker === (cycle.edges[index + 1]?.waiter ?? taskId)),
          'the edges do not close',
        );
        if (remedy !== 'reorder') continue;
        table.promote(taskId, new Set(stuck));
        const after = oracle(graph(), true);
        check(
          !after.includes(taskId) && after.every((id) => stuck.includes(id)),
          'reordering did not help, or did harm',
        );
      }
    }
    expect(faults).toEqual([]);
    for (const count of Object.values(seen)) expect(count).toBeGreaterThan(0.003 * tables);
  });
});
