import { catalogue } from '../../../src/core/events/catalogue';
import { seedCount } from '../../support/random';
import { simulate } from '../../support/simulation/random-missions';

test('missions with random failures, locks, edits, people and a hostile model all end, with every promise kept', () => {
  const seen = new Set<string>();
  for (let seed = 1; seed <= seedCount(1500, 10_000); seed++) {
    const { events, decisions } = simulate(seed);
    for (const { action } of decisions) seen.add(action);
    for (const { event, data } of events) {
      if (seed % 50 === 0) catalogue[event].parse(data);
      seen.add(event === 'mission:completed' ? data.report.status : event);
    }
  }
  const endings = ['completed', 'failed', 'cancelled'];
  const actions = ['absorb', 'retry', 'fail', 'reorder', 'withdraw', 'rollback', 'preempt', 'spare'];
  const events = ['approval:timeout', 'approval:revised', 'escalation:human', 'quality:gate:failed', 'task:fix'];
  expect(
    [...endings, ...actions, ...events, 'usage:resumed', 'task:skipped', 'service:ready', 'mission:amended'].filter(
      (name) => !seen.has(name),
    ),
  ).toEqual([]);
}, 400_000);

test('missions that began under the first rules end, although they take the current ones on the way', () => {
  const missions = Array.from({ length: seedCount(200, 1500) }, (_, seed) => simulate(seed + 1, 1).mission.data);

  expect(missions.filter(({ endedAt }) => endedAt === undefined)).toEqual([]);
  expect(missions.some(({ rules }) => rules! > 1)).toBe(true);
}, 400_000);
