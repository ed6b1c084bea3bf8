// The edges among stuck tasks, after a reduction. Locks and places in queues are vertices too: a waiter has one edge
// to a lock, and not one to each holder, which keeps the number of edges linear.
import type { WaitEdge } from '../events/views';
import type { Load } from '../locks/load';
import { added, isStuck, loadOf, NONE, type Lock, type Node, type Place, type Vertex } from './reduction';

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
    if (vertex.kind === 'lock') {
      const holders = vertex.holders.map(({ node }) => node);
      return holders.every(isStuck) ? holders : holders.filter(isStuck);
    }
    if (vertex.kind === 'place') {
      const before = ahead.get(vertex)!;
      return ahead.has(before) ? [before.node, before] : [before.node];
    }
    let next: Vertex[] = vertex.blockers.length > 0 ? vertex.blockers.filter(isStuck) : NONE;
    for (const place of vertex.wants) {
      if (place.served) continue;
      if (!fair || !held.get(place.lock)!.fits(place.entry, place.own)) next = added(next, place.lock);
      if (fair && ahead.has(place)) next = added(next, place);
    }
    return next;
  };
}

/**
 * Breadth first within one knot. The start walks alone, and leaves no mark on locks and places, since a lock that it
 * holds and wants is no cycle by itself.
 */
export function shortestCycle(start: Node): WaitEdge[] {
  const reached = [start];
  const passedByStart = new Set<Vertex>();
  for (const from of reached) {
    const pending: Vertex[] = [from];
    for (const through of pending) {
      // Every vertex of a knot has been visited, so its edges are at hand.
      for (const vertex of through.visit!.edges) {
        if (vertex === from || vertex.from || (from === start && passedByStart.has(vertex))) continue;
        if (vertex.kind === 'task') {
          vertex.from = from;
          vertex.through = through;
          reached.push(vertex);
          continue;
        }
        if (from === start) passedByStart.add(vertex);
        else vertex.from = from;
        pending.push(vertex);
      }
    }
    if (start.from) break;
  }

  const edges: WaitEdge[] = [];
  let node = start;
  do {
    const from = node.from!;
    const through = node.through!;
    const waiter = from.waiter.id;
    const blocker = node.waiter.id;
    if (through.kind === 'task') edges.push({ waiter, blocker, via: through.waiter.on!.via });
    else if (through.kind === 'lock') edges.push({ waiter, blocker, via: 'lock', resource: through.state.name });
    else edges.push({ waiter, blocker, via: 'queue', resource: through.lock.state.name });
    node = from;
  } while (node !== start);
  return edges.reverse();
}
