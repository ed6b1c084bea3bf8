import { sleepMattersSince } from '../../../src/core/mission/sleep';
import { step } from '../../../src/core/mission/step';
import { nextWake } from '../../../src/core/mission/timers';
import { seeded } from '../../support/random';
import { Simulation } from '../../support/simulation';

const HOUR = 3_600_000;

function gated(more = {}) {
  const approvalGates = [{ id: 'gate', hook: 'task:spawn', timeoutMs: 60_000 }];
  const document = { tasks: [{ title: 'a', run: 'work' }], settings: { approvalGates }, ...more };
  return new Simulation(document, { random: seeded(1), actsOf: () => [] }).settle();
}

test('an approval has as much time left after a sleep as before, however often the sleep is reported', () => {
  const run = gated();
  run.now = 20_000;
  const sleeps = run.sleep(HOUR);
  run.continueAsNew();
  step(run.mission, { type: 'time', sleeps }, run.now);

  expect(nextWake(run.mission)).toBe(HOUR + 60_000);
  expect([...run.mission.approvals.values()]).toMatchObject([{ expiresAt: '1970-01-01T01:01:00.000Z' }]);
  run.skipToTimer();
  expect(run.mission.tasks.get('a')!.status).toBe('failed');
});

test('a timeout that was due before the sleep stands, and so does a deadline', () => {
  const late = gated();
  late.now = 61_000;
  late.sleep(HOUR);
  expect(late.mission.approvals.size).toBe(0);

  const run = gated({ deadline: '30m' });
  run.sleep(HOUR);
  expect(run.events.map(({ event }) => event)).toContain('sla:violated');
});

test('sleep is asked about only once a timeout is due, and not by a mission of the first rules', () => {
  const { mission } = gated();
  expect([59_000, 60_000].map((now) => sleepMattersSince(mission, now))).toEqual([undefined, 0]);
  mission.data.rules = 1;
  expect(sleepMattersSince(mission, 60_000)).toBeUndefined();
});
