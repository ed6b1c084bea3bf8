// Resource deadlocks: names the tasks that wait on each other, and picks the one that gives way. See README.md here.
import { stronglyConnected } from '../cycles';
import type { Cycle, WaitEdge } from '../events/views';
import { quoteList } from '../text';
import type { Candidate, Knot, VictimStrategy } from './decision';
import { link, reduce, type Lock, type Node, type Place, type Reduction } from './reduction';
import type { WaitGraph } from './snapshot';
import { chooseVictim } from './victims';

/** Locks and places in queues are vertices too, which keeps the number of edges linear. */
type Vertex = Node | Lock | Place;
type Next = (vertex: Vertex) => Vertex[];

const isNode = (vertex: Vertex): vertex is Node => 'waiter' in vertex;

/** The ids of the tasks that can never go on, as the queues stand (`fair`) or whatever their order. */
export function stuckTasks(waits: WaitGraph, fair: boolean): Set<string> {
  return new Set(reduce(link(waits), fair).stuck.map((node) => node.waiter.id));
}

/** Knots that depend on no other knot. Any that remain once these are undone are found by the next scan. */
export function findKnots(waits: WaitGraph, strategy: VictimStrategy, random: () => number): Knot[] {
  const graph = link(waits);
  const open = reduce(graph, false);
  if (open.stuck.length > 0) {
    const next = edgesOf(open, graph.locks, false);
    return sinks(open, next).map((members) => victimKnot(members, open, next, strategy, random));
  }
  const fair = reduce(graph, true);
  if (fair.stuck.length === 0) return [];
  const next = edgesOf(fair, graph.locks, true);
  const order = new Map([...open.freed].map((node, index) => [node, index]));
  return sinks(fair, next).map((members) => {
    const first = members.reduce((a, b) => (order.get(b)! < order.get(a)! ? b : a));
    const reason = `"${first.waiter.id}" was held up only by its place in a queue, so it goes first and no work is lost`;
    return { ...describe(members, first, fair, next), remedy: 'reorder', reason, strategy, candidates: [] };
  });
}

/** Edges among the stuck. A place in a queue leads to the stuck waiter ahead and its place, the first to the lock. */
function edgesOf({ freed, served }: Reduction, locks: Lock[], fair: boolean): Next {
  const isStuck = (place: Place): boolean => !freed.has(place.node);
  const ahead = new Map<Place, Place | undefined>();
  for (const lock of fair ? locks : []) {
    lock.queue.filter(isStuck).forEach((place, index, places) => ahead.set(place, places[index - 1]));
  }
  return (vertex) => {
    if ('state' in vertex) return vertex.holders.filter(isStuck).map((place) => place.node);
    if (isNode(vertex)) {
      const wants = vertex.wants.filter((place) => !served.has(place));
      return [
        ...vertex.blockers.filter((node) => !freed.has(node)),
        ...wants.map((place) => (fair ? place : place.lock)),
      ];
    }
    const before = ahead.get(vertex);
    return before ? [before.node, before] : [vertex.lock];
  };
}

/** The tasks of each strongly connected component that no edge leaves. */
function sinks({ stuck }: Reduction, next: Next): Node[][] {
  return stronglyConnected<Vertex>(stuck, next)
    .filter((component) => {
      if (component.length === 1) return false;
      const inside = new Set(component);
      return component.every((vertex) => next(vertex).every((target) => inside.has(target)));
    })
    .map((component) => component.filter(isNode));
}

function victimKnot(
  members: Node[],
  open: Reduction,
  next: Next,
  strategy: VictimStrategy,
  random: () => number,
): Knot {
  const wantedBy = new Map<Lock, Node[]>();
  for (const node of members) {
    for (const place of node.wants) {
      if (open.served.has(place)) continue;
      if (wantedBy.has(place.lock)) wantedBy.get(place.lock)!.push(node);
      else wantedBy.set(place.lock, [node]);
    }
  }
  const candidates = members.map((node): Candidate => {
    const { id, priority, startOrder, workedMs, depth, evictions, consent } = node.waiter;
    const contested = node.holds
      .filter(({ lock }) => wantedBy.get(lock)?.some((other) => other !== node))
      .map(({ lock }) => lock.state.name);
    return { id, priority, startOrder, workedMs, depth, evictions, consent, contested, draw: random() };
  });
  // Stopping a task helps only if it holds what another wants. With no lock in the cycle, a question closes it.
  const holders = candidates.filter(({ contested }) => contested.length > 0);
  const askers = (): Candidate[] => candidates.filter((_, index) => members[index]!.waiter.on?.via === 'answer');
  const { ranked, why } = chooseVictim(holders.length > 0 ? holders : askers(), strategy);
  const victim = ranked[0]!;
  const node = members.find(({ waiter }) => waiter.id === victim.id)!;
  const stake = holders.length > 0 ? `holds ${quoteList(victim.contested)}` : 'waits for an answer that cannot come';
  return {
    ...describe(members, node, open, next),
    remedy: holders.length > 0 && victim.consent !== 'refused' ? 'evict' : 'withdraw',
    reason: `"${victim.id}" ${stake} and ${why}`,
    strategy,
    candidates: ranked,
  };
}

function describe(
  members: Node[],
  from: Node,
  { served }: Reduction,
  next: Next,
): Pick<Knot, 'cycle' | 'closedAt' | 'taskId'> {
  const resources = new Set<string>();
  let depth = 0;
  let closedAt = 0;
  for (const { waiter, wants } of members) {
    for (const place of wants) if (!served.has(place)) resources.add(place.lock.state.name);
    depth = Math.max(depth, waiter.depth);
    closedAt = Math.max(closedAt, waiter.since);
  }
  const spansLevels = members.some(({ waiter }) => waiter.on?.via === 'subtask');
  const cycleType: Cycle['cycleType'] = spansLevels ? 'hierarchical' : depth > 0 ? 'nested' : 'simple';
  const edges = shortestCycle(from, next);
  const agents = [...new Set([...edges.map((edge) => edge.waiter), ...members.map(({ waiter }) => waiter.id)])];
  return { taskId: from.waiter.id, closedAt, cycle: { agents, resources: [...resources], cycleType, depth, edges } };
}

/** Breadth first over tasks. The start walks alone, since a lock that it holds and wants is no cycle by itself. */
function shortestCycle(start: Node, next: Next): WaitEdge[] {
  const reachedBy = new Map<Node, { from: Node; through: Vertex }>();
  const expand = (from: Node, seen: Set<Vertex>): void => {
    const pending: Vertex[] = [from];
    for (const through of pending) {
      for (const vertex of next(through)) {
        if (isNode(vertex)) {
          if (vertex !== from && !reachedBy.has(vertex)) reachedBy.set(vertex, { from, through });
        } else if (!seen.has(vertex)) {
          seen.add(vertex);
          pending.push(vertex);
        }
      }
    }
  };
  expand(start, new Set());
  const seen = new Set<Vertex>();
  for (const node of reachedBy.keys()) {
    if (reachedBy.has(start)) break;
    expand(node, seen);
  }

  const edges: WaitEdge[] = [];
  let node = start;
  do {
    const { from, through } = reachedBy.get(node)!;
    const ends = { waiter: from.waiter.id, blocker: node.waiter.id };
    if (isNode(through)) edges.push({ ...ends, via: through.waiter.on!.via });
    else if ('state' in through) edges.push({ ...ends, via: 'lock', resource: through.state.name });
    else edges.push({ ...ends, via: 'queue', resource: through.lock.state.name });
    node = from;
  } while (node !== start);
  return edges.reverse();
}
