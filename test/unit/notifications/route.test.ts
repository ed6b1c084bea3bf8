import { direct, matchesEvent, route, type Cooldowns } from '../../../src/core/notifications';
import { scopedRulesSchema } from '../../../src/core/plan/schema/notifications';

const event = (data: object = { taskId: 'build' }, name = 'task:retry', seq = 7) => ({
  seq,
  ts: '2026-01-02T03:04:05.678Z',
  missionId: 'release',
  event: name,
  data,
});
const scope = (rules: object[], inherit = false) =>
  scopedRulesSchema.parse({
    inherit,
    rules: rules.map((rule) => ({ id: 'r', events: ['*'], channels: ['ops'], ...rule })),
  });
const routed = (rule: object, given = event()) => route(given, { global: scope([rule]).rules }, [], 0);

test.each([
  ['*', 'task:retry:blocked', true],
  ['**', 'log', true],
  ['task:*', 'task:retry', true],
  ['task:*', 'task:retry:blocked', false],
  ['task:**', 'task:retry:blocked', true],
  ['**:failed', 'quality:gate:failed', true],
  ['*:failed', 'quality:gate:failed', false],
  ['{task,sla}:*', 'sla:met', true],
  ['task', 'task:retry', false],
  ['', 'log', false],
  ['[(', 'log', false],
])('"%s" against %s is %s', (pattern, name, expected) => {
  expect(matchesEvent(pattern, name)).toBe(expected);
});

test('the narrowest scope with a rule for the event replaces the wider ones, unless it inherits', () => {
  const ids = (task: any, mission: any) =>
    route(event(), { global: scope([{ id: 'global' }]).rules, mission, task }, [], 0).map(({ ruleId }) => ruleId);
  const [task, mission] = [[{ id: 'task' }], [{ id: 'mission' }]];
  expect(ids(scope(task), scope(mission))).toEqual(['task']);
  expect(ids(scope(task, true), scope(mission))).toEqual(['task', 'mission']);
  expect(ids(scope(task, true), scope(mission, true))).toEqual(['task', 'mission', 'global']);
  expect(ids(scope([{ events: ['sla:*'] }]), undefined)).toEqual(['global']);
  expect(ids(scope([{ id: 'global' }], true), undefined)).toEqual(['global']);
});

test("a condition sees the event's fields, bare or under data", () => {
  expect(routed({ condition: 'taskId == "build" && event == "task:retry"' })).toHaveLength(1);
  expect(routed({ condition: { field: 'data.taskId', op: '!=', value: 'build' } })).toEqual([]);
});

test('a rule is silent during its cooldown, which a silenced event does not lengthen', () => {
  const cooldowns: Cooldowns = [];
  const global = scope([{ cooldownMs: 100 }]).rules;
  expect([0, 99, 100, 150].map((now) => route(event(), { global }, cooldowns, now).length)).toEqual([1, 0, 1, 0]);
});

test('events about notifications are never routed', () => {
  expect(routed({}, event({}, 'notification:failed'))).toEqual([]);
});

test('a template is filled once, and a missing value is empty', () => {
  const template = '{{ task.title }} in {{missionId}}: {{ids}}{{nothing.here}}{{constructor}}';
  const [delivery] = routed({ template }, event({ task: { title: '{{event}} $&' }, ids: ['a', 'b'] }));
  expect(delivery.body).toBe('{{event}} $& in release: a, b');
});

test('the default message has a line for each field', () => {
  const [delivery] = direct(event({ taskId: 'build', reason: 'one\ntwo', unset: undefined }), ['ops'], 'gate');
  expect(delivery).toMatchObject({ title: 'task:retry (release)', body: 'task:retry\ntaskId: build\nreason: one two' });
});

test('a huge event gives a small message that keeps its small fields', () => {
  const [delivery] = routed(
    {},
    event({ report: Array(50_000).fill('task'), error: 'x'.repeat(1e6), allPassed: false }),
  );
  expect(JSON.stringify(delivery).length).toBeLessThan(20_000);
  expect(delivery.data).toEqual({ error: expect.stringMatching(/^x+…$/), allPassed: false, truncated: true });
});

test('each event and channel has a key of its own, which is the same every time', () => {
  const keys = (seq: number) => direct(event({}, 'log', seq), ['ops', 'чат\n', 'ops'], 'r').map(({ id }) => id);
  expect(keys(1)).toEqual(keys(1));
  expect(new Set([...keys(1), ...keys(2)]).size).toBe(4);
  expect(keys(1).join('')).toMatch(/^[0-9a-f-]+$/);
});
