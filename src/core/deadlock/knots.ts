// Resource deadlocks: names the tasks that wait on each other, and picks the one that gives way. See README.md here.
import { stronglyConnected, type Visits } from '../cycles';
import type { Cycle } from '../events/views';
import { quoteList } from '../text';
import type { Candidate, Knot, VictimStrategy } from './decision';
import { added, isStuck, link, NONE, reduce, type Node, type Vertex } from './reduction';
import type { WaitGraph } from './snapshot';
import { chooseVictim } from './victims';
import { edgesOf, shortestCycle, type Next } from './wait-edges';

/** The ids of the tasks that can never go on, as the queues stand (`fair`) or whatever their order. */
export function stuckTasks(waits: WaitGraph, fair: boolean): Set<string> {
  const graph = link(waits);
  reduce(graph, fair);
  return new Set(graph.nodes.filter(isStuck).map(({ waiter }) => waiter.id));
}

/** Knots that depend on no other knot. Any that remain once these are undone are found by the next scan. */
export function findKnots(waits: WaitGraph, strategy: VictimStrategy, random: () => number): Knot[] {
  const graph = link(waits);
  const inAnyOrder = reduce(graph, false);
  if (inAnyOrder.length < graph.nodes.length) {
    return sinks(graph.nodes, edgesOf(graph.locks, false)).map((members) => victimKnot(members, strategy, random));
  }
  if (reduce(graph, true).length === graph.nodes.length) return [];

  const turn = new Map(inAnyOrder.map((node, index) => [node, index]));
  return sinks(graph.nodes, edgesOf(graph.locks, true)).map((members) => {
    const first = members.reduce((a, b) => (turn.get(b)! < turn.get(a)! ? b : a));
    const reason = `"${first.waiter.id}" was held up only by its place in a queue, so it goes first and no work is lost`;
    return { ...describe(members, first, wantedLocks(members)), remedy: 'reorder', reason, strategy, candidates: [] };
  });
}

const VISITS: Visits<Vertex> = { get: (vertex) => vertex.visit, set: (vertex, visit) => (vertex.visit = visit) };

/** The tasks of each strongly connected component that no edge leaves. */
function sinks(nodes: Node[], next: Next): Node[][] {
  return stronglyConnected<Vertex>(nodes.filter(isStuck), next, VISITS)
    .filter((component, index) => {
      // Components come after all that they reach, so the first reaches none.
      if (index === 0 || component.length === 1) return index === 0;
      const inside = new Set(component);
      return component.every((vertex) => vertex.visit!.edges.every((target) => inside.has(target)));
    })
    .map((component) => component.filter((vertex) => vertex.kind === 'task'));
}

/** Returns the names of the locks that the members wait for, and marks each with who wants it. */
function wantedLocks(members: Node[]): string[] {
  const names: string[] = [];
  for (const node of members) {
    for (const { served, lock } of node.wants) {
      if (served) continue;
      if (lock.knot !== members) names.push(lock.state.name);
      lock.wantedOnlyBy = lock.knot === members ? undefined : node;
      lock.knot = members;
    }
  }
  return names;
}

function victimKnot(members: Node[], strategy: VictimStrategy, random: () => number): Knot {
  const resources = wantedLocks(members);
  const heldBack = members.find(({ wants }) => wants[0]?.lock.state.limit);
  const limit = heldBack?.wants[0]!.lock.state;
  if (limit?.limit === 'soft') {
    const reason = `"${heldBack!.waiter.id}" was held up only by the ${limit.name}, so it starts and no work is lost`;
    return { ...describe(members, heldBack!, resources), remedy: 'admit', reason, strategy, candidates: [] };
  }
  const candidates = members.map((node): Candidate => {
    const { id, priority, startOrder, workedMs, depth, evictions, consent } = node.waiter;
    let contested: string[] = NONE;
    for (const { lock } of node.holds) {
      if (lock.knot === members && lock.wantedOnlyBy !== node && !limit) contested = added(contested, lock.state.name);
    }
    return { id, priority, startOrder, workedMs, depth, evictions, consent, contested, draw: random() };
  });
  // Stopping a task helps only if it holds what another wants. With no lock in the cycle, a question closes it. At a
  // hard limit only the end of an open task helps, so any of them may have its request refused.
  const holders = candidates.filter(({ contested }) => contested.length > 0);
  // With no question either, a service closes it.
  const via = members.some(({ waiter }) => waiter.on?.via === 'answer') ? 'answer' : 'service';
  const askers = (): Candidate[] =>
    candidates.filter(({ startOrder }, index) => (limit ? startOrder > 0 : members[index]!.waiter.on?.via === via));
  const { ranked, why } = chooseVictim(holders.length > 0 ? holders : askers(), strategy);
  const victim = ranked[0]!;
  const node = members.find(({ waiter }) => waiter.id === victim.id)!;
  const wait = limit
    ? `waits in vain at the ${limit.name}`
    : via === 'answer'
      ? 'waits for an answer that cannot come'
      : 'stays up for a task that cannot start';
  const stake = holders.length > 0 ? `holds ${quoteList(victim.contested)}` : wait;
  return {
    ...describe(members, node, resources),
    remedy: holders.length > 0 && victim.consent !== 'refused' ? 'evict' : 'withdraw',
    reason: `"${victim.id}" ${stake} and ${why}`,
    strategy,
    candidates: ranked,
  };
}

function describe(members: Node[], from: Node, resources: string[]): Pick<Knot, 'cycle' | 'closedAt' | 'taskId'> {
  let depth = 0;
  let closedAt = 0;
  for (const { waiter } of members) {
    depth = Math.max(depth, waiter.depth);
    closedAt = Math.max(closedAt, waiter.since);
  }
  const spansLevels = members.some(({ waiter }) => waiter.on?.via === 'subtask');
  const cycleType: Cycle['cycleType'] = spansLevels ? 'hierarchical' : depth > 0 ? 'nested' : 'simple';
  const edges = shortestCycle(from);
  const onCycle = edges.map(({ waiter }) => waiter);
  const agents =
    edges.length === members.length ? onCycle : [...new Set([...onCycle, ...members.map(({ waiter }) => waiter.id)])];
  return { taskId: from.waiter.id, closedAt, cycle: { agents, resources, cycleType, depth, edges } };
}
