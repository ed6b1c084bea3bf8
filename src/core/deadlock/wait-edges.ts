// The edges among stuck tasks, after a reduction. Locks and places in queues are vertices too: a waiter has one edge
// to a lock, and not one to each holder, which keeps the number of edges linear.
import type { WaitEdge } from '../events/views';
import type { Load } from '../locks/load';
import { isStuck, loadOf, type Lock, type Node, type Place } from './reduction';

export type Vertex = Node | Lock | Place;
export type Next = (vertex: Vertex) => Vertex[];

/** A lock leads to its stuck holders. A place in a queue leads to the stuck waiter ahead of it, and to that one's place. */
export function edgesOf(locks: Lock[], fair: boolean): Next {
  const stuckAmong = (places: Place[]): Place[] => places.filter(({ node }) => isStuck(node));
  const ahead = new Map<Place, Place>();
  const held = new Map<Lock, Load>();
  for (const lock of fair ? locks : []) {
    stuckAmong(lock.queue).forEach((place, index, places) => index > 0 && ahead.set(place, places[index - 1]!));
    held.set(lock, loadOf(lock, stuckAmong(lock.holders)));
  }

  return (vertex) => {
    if (vertex.kind === 'lock') return stuckAmong(vertex.holders).map(({ node }) => node);
    if (vertex.kind === 'place') {
      const before = ahead.get(vertex)!;
      return ahead.has(before) ? [before.node, before] : [before.node];
    }
    const next: Vertex[] = vertex.blockers.filter(isStuck);
    for (const place of vertex.wants) {
      if (place.served) continue;
      if (!fair || !held.get(place.lock)!.fits(place.entry, place.own)) next.push(place.lock);
      if (fair && ahead.has(place)) next.push(place);
    }
    return next;
  };
}

/** Breadth first over tasks. The start walks alone, since a lock that it holds and wants is no cycle by itself. */
export function shortestCycle(start: Node, next: Next): WaitEdge[] {
  const reachedBy = new Map<Node, { from: Node; through: Vertex }>();
  const expand = (from: Node, seen: Set<Vertex>): void => {
    const pending: Vertex[] = [from];
    for (const through of pending) {
      for (const vertex of next(through)) {
        if (vertex.kind === 'task') {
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
    if (node === start) break;
    expand(node, seen);
  }

  const edges: WaitEdge[] = [];
  let node = start;
  do {
    const { from, through } = reachedBy.get(node)!;
    const waiter = from.waiter.id;
    const blocker = node.waiter.id;
    if (through.kind === 'task') edges.push({ waiter, blocker, via: through.waiter.on!.via });
    else if (through.kind === 'lock') edges.push({ waiter, blocker, via: 'lock', resource: through.state.name });
    else edges.push({ waiter, blocker, via: 'queue', resource: through.lock.state.name });
    node = from;
  } while (node !== start);
  return edges.reverse();
}
