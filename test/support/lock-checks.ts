import type { useStage } from './stage';

type End = Awaited<ReturnType<ReturnType<typeof useStage>['run']>>;

/** The grants of a lock that another task still held. */
export function overlaps(events: any[]) {
  const holders = new Map<string, string>();
  return events.filter(({ event, data }) => {
    if (event === 'resource:released') holders.delete(data.resource);
    if (event !== 'resource:allocated') return false;
    const taken = holders.has(data.resource);
    holders.set(data.resource, data.taskId);
    return taken;
  });
}

/** For a mission of `ring(size)`. */
export function expectOneVictim(end: End, size: number) {
  expect(end.report).toMatchObject({
    status: 'completed',
    allPassed: true,
    metrics: { preemptionCount: 1, activeAllocations: 0 },
  });
  expect(end.named('deadlock:resolved')).toMatchObject([
    { kind: 'resource', action: 'preempt', cycles: [{ cycleType: 'simple' }] },
  ]);
  expect(end.named('deadlock:detected')[0].cycles[0].agents).toHaveLength(size);
  expect(new Set(end.lines('ledger')).size).toBe(size);
  expect(end.lines('ledger')).toHaveLength(size);
  expect(end.named('task:retry')).toEqual([]);
  expect(overlaps(end.events)).toEqual([]);
}
