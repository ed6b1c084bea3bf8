interface Visit<T> {
  node: T;
  order: number;
  /** The lowest `order` of an open node that this one reaches. */
  low: number;
  /** Not yet in a component. */
  open: boolean;
  edges: Iterator<T>;
}

/**
 * Tarjan's algorithm with a stack of its own, so a graph's depth is no limit. A component comes after every component
 * that it reaches. One of a single node is a cycle only if the node is its own successor.
 */
export function stronglyConnected<T>(nodes: Iterable<T>, next: (node: T) => Iterable<T>): T[][] {
  const visits = new Map<T, Visit<T>>();
  const path: Visit<T>[] = [];
  const open: Visit<T>[] = [];
  const components: T[][] = [];

  const enter = (node: T): void => {
    const visit = { node, order: visits.size, low: visits.size, open: true, edges: next(node)[Symbol.iterator]() };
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
    if (!visits.has(root)) enter(root);
    for (let visit = path.at(-1); visit; visit = path.at(-1)) {
      const edge = visit.edges.next();
      if (edge.done) {
        leave(visit);
        continue;
      }
      const seen = visits.get(edge.value);
      if (!seen) enter(edge.value);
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
