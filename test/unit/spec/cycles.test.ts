import fc from 'fast-check';
import { cycleIn, stronglyConnected } from '../../../src/core/cycles';

test('components agree with reachability, come after what they reach, and hold a real cycle', () => {
  const graphs = fc.array(fc.array(fc.nat(7), { maxLength: 3 }), { minLength: 8, maxLength: 8 });
  const property = fc.property(graphs, (edges) => {
    const next = (node) => edges[node];
    const reach = edges.map((first) => {
      const seen = new Set(first);
      for (const node of seen) next(node).forEach((other) => seen.add(other));
      return seen;
    });
    const components = stronglyConnected(edges.keys(), next);
    const indexOf = (node) => components.findIndex((component) => component.includes(node));

    expect(components.flat().sort()).toEqual([...edges.keys()]);
    for (const a of edges.keys()) {
      for (const b of reach[a]) expect(Math.sign(indexOf(a) - indexOf(b))).toBe(reach[b].has(a) ? 0 : 1);
    }
    for (const component of components) {
      const cycle = cycleIn(component, next);
      expect(cycle.length > 0).toBe(reach[component[0]].has(component[0]));
      cycle.forEach((node, index) => expect(next(node)).toContain(cycle[(index + 1) % cycle.length]));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a ring of 200,000 nodes does not overflow the stack', () => {
  const next = (node) => [(node + 1) % 200_000];
  expect(cycleIn(stronglyConnected([0], next)[0], next)).toHaveLength(200_000);
});
