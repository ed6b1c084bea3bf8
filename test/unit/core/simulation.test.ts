import { catalogue } from '../../../src/core/events/catalogue';
import { seedCount } from '../../support/random';
import { simulate } from '../../support/simulation/random-missions';
import { simulateProject } from '../../support/simulation/random-projects';

test('missions with random failures, locks, edits, people and a hostile model all end, with every promise kept', () => {
  const seen = new Set<string>();
  for (let seed = 1; seed <= seedCount(700, 10_000); seed++) {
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

test('missions that share locks all end, and no deadlock across them is missed or invented', () => {
  const projects = Array.from({ length: seedCount(60, 1000) }, (_, seed) => simulateProject(seed + 1));
  const decisions = projects.flatMap(({ missions }) => [...missions.values()].flatMap((each) => each.decisions));

  expect(decisions.some(({ taskId }) => taskId.includes('@'))).toBe(true);
  // Some first looks showed a cycle that never was.
  if (projects.length > 60) expect(projects.some(({ phantoms }) => phantoms > 0)).toBe(true);
}, 400_000);
