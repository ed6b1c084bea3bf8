export interface Visit<T> {
  node: T;
  order: number;
  /** The lowest `order` of an open node that this one reaches. */
  low: number;
  /** Not yet in a component. */
  open: boolean;
  edges: readonly T[];
  nextEdge: number;
}

/** Where a search notes the nodes that it has seen. A field of the node is several times quicker than a map. */
export interface Visits<T> {
  get(node: T): Visit<T> | undefined;
  set(node: T, visit: Visit<T>): unknown;
}

/**
 * Tarjan's algorithm with a stack of its own, so a graph's depth is no limit. A component comes after every component
 * that it reaches. One of a single node is a cycle only if the node is its own successor.
 */
export function stronglyConnected<T>(
  nodes: Iterable<T>,
  next: (node: T) => readonly T[],
  visits: Visits<T> = new Map(),
): T[][] {
  const path: Visit<T>[] = [];
  const open: Visit<T>[] = [];
  const components: T[][] = [];
  let order = 0;

  const enter = (node: T): void => {
    const visit = { node, order, low: order++, open: true, edges: next(node), nextEdge: 0 };
    visits.set(node, visit);
    path.push(visit);
    open.push(visit);
  };

  const leave = (visit: Visit<T>): void => {
    path.pop();
    const parent = path.at(-1);
    if (parent) parent.low = Math.min(parent.low, visit.low);
    if (visit.low !== visit.order) return;
    const members = open.splice(open.lastIndexOf(visit));
    for (const member of members) member.open = false;
    components.push(members.map((member) => member.node));
  };

  for (const root of nodes) {
    if (!visits.get(root)) enter(root);
    for (let visit = path.at(-1); visit; visit = path.at(-1)) {
      if (visit.nextEdge === visit.edges.length) {
        leave(visit);
        continue;
      }
      const target = visit.edges[visit.nextEdge++] as T;
      const seen = visits.get(target);
      if (!seen) enter(target);
      else if (seen.open) visit.low = Math.min(visit.low, seen.order);
    }
  }
  return components;
}

/**
 * A shortest cycle through the component's first node, each node once: the last leads back to the first.
 * Empty for a single node that is not its own successor.
 */
export function cycleIn<T>(component: readonly T[], next: (node: T) => Iterable<T>): T[] {
  if (component.length === 0) return [];
  const start = component[0] as T;
  const members = new Set(component);
  const cameFrom = new Map<T, T>([[start, start]]);

  // A Map's iterator reaches entries that are added while it runs, which makes it the queue of this search.
  for (const node of cameFrom.keys()) {
    for (const successor of next(node)) {
      if (successor === start) {
        const cycle = [node];
        for (let at = node; at !== start;) cycle.push((at = cameFrom.get(at) as T));
        return cycle.reverse();
      }
      if (members.has(successor) && !cameFrom.has(successor)) cameFrom.set(successor, node);
    }
  }
  return [];
}
