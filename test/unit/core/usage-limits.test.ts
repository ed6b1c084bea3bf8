import { accountOfAgent, accountOfModel } from '../../../src/core/accounts';
import { whyOf } from '../../../src/core/mission/views/why';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import type { UsageLimit } from '../../../src/core/work';
import { seeded } from '../../support/random';
import { Simulation } from '../../support/simulation';

const HOUR = 3_600_000;
const account = accountOfModel('claude-code');

/** A and B start at once and meet these limits; C is on their account, and the others are not. */
function limited(limits: Record<string, Partial<UsageLimit>[]>) {
  const team = [
    { name: 'claude', preset: 'claude-code' },
    { name: 'codex', preset: 'codex' },
  ];
  const tasks = [
    ...['A', 'B', 'C'].map((title) => ({ title, assignTo: 'claude', description: 'Work' })),
    { title: 'Other', assignTo: 'codex', description: 'Work' },
    { title: 'Shell', run: 'true' },
  ];
  const actsOf = (id: string) =>
    (limits[id] ?? []).map((limit) => ({
      type: 'limit' as const,
      limit: { message: 'No more.', ...limit },
    }));
  const simulation = new Simulation({ team, tasks, settings: { maxConcurrency: 2 } }, { random: seeded(1), actsOf });
  const named = (name: string): any[] =>
    simulation.events.filter(({ event }) => event === name).map(({ data }) => data);
  const reasons = () => Object.fromEntries(whyOf(simulation.mission).map(({ taskId, reason }) => [taskId, reason]));
  return { simulation: simulation.settle(), named, reasons };
}

test('a limit holds back the tasks on its account, and no others, until the latest reset', () => {
  const { simulation, named, reasons } = limited({ A: [{ resetsAt: HOUR }], B: [{ resetsAt: 2 * HOUR }] });
  simulation.continueAsNew();
  const until = 'until 1970-01-01T02:00:01.000Z for the usage limit of Claude Code to reset: No more.';
  expect(reasons()).toEqual({ A: `waits ${until}`, B: `waits ${until}`, C: `waits to start ${until}` });
  simulation.skipToTimer();
  expect([simulation.now, simulation.settle().mission.data.status]).toEqual([2 * HOUR + 1000, 'completed']);
  expect(named('usage:resumed')).toEqual([{ account: 'Claude Code' }]);
});

test.each([
  ['no reset', {}, [30, 60, 120, 240, 480, 960, 1800, 1800]],
  ['a reset that has passed', { resetsAt: -1 }, [1, 30, 60, 120, 240, 480, 960, 1800]],
])('with %s, the waits grow', (_what, limit, expected) => {
  const { simulation } = limited({ A: Array(8).fill(limit) });
  const waits = [];
  for (let from = simulation.now; simulation.skipToTimer(); from = simulation.settle().now) {
    waits.push(Math.round((simulation.now - from) / 1000));
  }
  expect([waits, simulation.mission.data.status]).toEqual([expected, 'completed']);
});

test("a person's resume ends the wait early", () => {
  const { simulation } = limited({ A: [{ resetsAt: HOUR }] });
  simulation.command({ type: 'resume' });
  expect(simulation.settle().mission.data.status).toBe('completed');
});

test.each([{ isCap: true }, { resetsAt: 1e20 }])('%j asks a person once, for all the tasks', (limit) => {
  const { simulation, named, reasons } = limited({ A: [limit], B: [limit] });
  expect(named('approval:requested')).toMatchObject([{ requestId: 'm:1', gateId: 'spend-cap' }]);
  expect(reasons().C).toMatch(/^waits to start for a person to answer m:1/);
  simulation.command({ type: 'answer', requestId: 'm:1', ruling: 'approve' });
  expect(simulation.settle().mission.data.status).toBe('completed');
});

test('after a no at a spend cap, a later task that meets it is refused and nobody is asked again', () => {
  const cap = [{ isCap: true }];
  const { simulation, named } = limited({ A: cap, B: cap, C: cap });
  simulation.command({ type: 'answer', requestId: 'm:1', ruling: 'reject' });
  const rejected = [...simulation.settle().mission.tasks.values()].flatMap((task) => task.rejected ?? []);
  expect([rejected, named('approval:requested').length]).toEqual([['A', 'B', 'C'], 1]);
});

test('agents with logins of their own are on different accounts', () => {
  const keyOf = (env: object) =>
    accountOfAgent(agentSchema.parse({ name: 'a', preset: 'claude-code', env }), {}, { agentModel: '' })!.key;
  expect(keyOf({ DEBUG: '1' })).toBe(account.key);
  expect(keyOf({ CLAUDE_CODE_OAUTH_TOKEN: '${OTHER}' })).not.toBe(account.key);
});
