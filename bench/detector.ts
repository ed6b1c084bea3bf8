// The detector alone, with no Temporal.
import { GCProfiler } from 'node:v8';
import { findKnots } from '../src/core/deadlock/knots';
import type { WaitGraph } from '../src/core/deadlock/snapshot';
import { median, ms } from './figures';

const entry = (index: number) => ({ taskId: `t${index}`, mode: 'exclusive' as const, count: 1 });
const range = (size: number) => Array.from({ length: size }, (_, index) => index);
const waiters = (size: number) =>
  range(size).map((index) => ({
    id: `t${index}`,
    since: 0,
    priority: 1,
    startOrder: index,
    workedMs: 0,
    depth: 0,
    evictions: 0,
  }));
const lock = (name: string, holder: number, queue: number[]) => ({
  name,
  capacity: 1,
  holders: [entry(holder)],
  queue: queue.map(entry),
});

const SHAPES: Record<string, { build(size: number): WaitGraph; knots(size: number): number }> = {
  'one ring': {
    build: (size) => ({
      waiters: waiters(size),
      locks: range(size).map((index) => lock(`r${index}`, index, [(index + 1) % size])),
    }),
    knots: () => 1,
  },
  'one chain, no cycle': {
    build: (size) => ({
      waiters: waiters(size),
      locks: range(size).map((index) => lock(`r${index}`, index + 1, [index])),
    }),
    knots: () => 0,
  },
  'one queue behind a cycle': {
    build: (size) => ({ waiters: waiters(size), locks: [lock('x', 0, range(size).slice(1)), lock('y', 1, [0])] }),
    knots: () => 1,
  },
};

function time(shape: (typeof SHAPES)[string], size: number) {
  const graph = JSON.parse(JSON.stringify(shape.build(size)));
  return median(
    range(5).map(() => {
      const start = performance.now();
      const found = findKnots(graph, 'priority-based', Math.random).length;
      if (found !== shape.knots(size)) throw new Error(`Found ${found} knots`);
      return performance.now() - start;
    }),
  );
}

/** What the heap grew by, plus what the collector freed meanwhile. */
function allocatedBy(work: () => void): number {
  const profiler = new GCProfiler();
  profiler.start();
  const before = process.memoryUsage().heapUsed;
  work();
  const grown = process.memoryUsage().heapUsed - before;
  return profiler
    .stop()
    .statistics.reduce(
      (sum, { beforeGC, afterGC }) => sum + beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
      grown,
    );
}

export async function detector() {
  const allocated = allocatedBy(() => findKnots(SHAPES['one ring'].build(100), 'priority-based', Math.random));
  return [
    ...Object.entries(SHAPES).map(([name, shape]) => [
      `Detection over 25,000, 50,000 and 100,000 waiters: ${name}`,
      [25_000, 50_000, 100_000].map((size) => ms(time(shape, size))).join(', '),
      'under 500 ms, linear',
    ]),
    ['Heap allocated by a scan of a ring of 100', `${(allocated / 2 ** 20).toFixed(1)} MB`, 'under 50 MB'],
  ];
}
