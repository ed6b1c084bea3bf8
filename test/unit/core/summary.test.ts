import { knockOnFinder } from '../../../src/core/events/knock-ons';
import { failureText, summaryOf } from '../../../src/core/summary/summary';
import { summaryMarkdown, summaryText } from '../../../src/core/summary/text';
import { whyEnded } from '../../../src/core/summary/why-ended';
import { NO_USAGE } from '../../../src/core/usage';
import { daylightSavingWarning } from '../../../src/spec/daylight-saving';

const task = (id: string, more: object = {}) => ({
  id,
  status: 'done',
  requires: [],
  dependsOn: [],
  absorbed: [],
  filesCreated: [],
  filesEdited: [],
  ...more,
});
const failed = (id: string, error: string) => task(id, { status: 'failed', failureKind: 'exit', error });
const blocked = (id: string, by: string) =>
  task(id, { status: 'failed', failureKind: 'dependency', error: 'blocked', requires: [by] });
const summary = (...tasks: object[]) =>
  summaryOf(
    {
      missionId: 'm',
      name: 'm',
      status: 'failed',
      startedAt: new Date(0).toISOString(),
      tasks,
      approvals: [],
      usage: NO_USAGE,
      filesCreated: [],
      filesEdited: [],
    } as any,
    [],
    1000,
  );

test('one failed test with three tasks behind it is one cause, and its error keeps its lines', () => {
  const one = summary(
    blocked('Ship', 'Pack'),
    failed('Test', 'expected 1\nreceived 2'),
    blocked('Pack', 'Build'),
    blocked('Build', 'Test'),
  );
  expect(one.causes).toEqual([
    { taskIds: ['Test'], error: 'expected 1\nreceived 2', blocked: ['Build', 'Pack', 'Ship'], absorbedBy: [] },
  ]);
  expect(summaryText(one)).toMatch(/1 failed, 3 blocked[^]*│ expected 1\n {2}│ received 2/);
});

test('items that fail alike are one cause, which comes before one that was absorbed', () => {
  const { causes } = summary(
    failed('Metrics', 'down'),
    task('Notes', { absorbed: ['Metrics'] }),
    task('Each', { status: 'failed', items: ['Each[a]', 'Each[b]'] }),
    failed('Each[a]', 'no disk'),
    failed('Each[b]', 'no disk'),
    blocked('After', 'Each'),
  );
  expect(causes).toMatchObject([
    { taskIds: ['Each[a]', 'Each[b]'], blocked: ['After'] },
    { taskIds: ['Metrics'], absorbedBy: ['Notes'] },
  ]);
});

test('why follows a blocked task of an ended mission down to its cause', () => {
  const tasks = [task('Fine'), failed('Test', 'red'), blocked('Ship', 'Test'), failed('Other', 'down')];
  expect(whyEnded({ tasks } as any, 'Ship')).toMatchObject([
    { taskId: 'Ship', on: [{ blocker: 'Test' }] },
    { taskId: 'Test', reason: 'failed: red', on: [] },
  ]);
  expect(whyEnded({ tasks } as any).map(({ taskId }) => taskId)).toEqual(['Test', 'Ship', 'Other']);
});

test('a report of many failures fits a screen', () => {
  const tasks = Array.from({ length: 500 }, (_, index) => failed(`t${index}`, `error ${index}\n`.repeat(40)));
  expect(summaryText(summary(...tasks)).split('\n').length).toBeLessThan(55);
});

test("a task's text stays text in Markdown", () => {
  const markdown = summaryMarkdown(summary(failed('[a](b) @all', '```\n# Heading')));
  expect(markdown).not.toMatch(/\[a\]\(b\)|@all/);
  expect(markdown).toContain('````text\n```\n# Heading\n````');
});

test.each([
  ['30 2 * * *', 'Europe/Rome', /skips 02:30 on 2030-03-31/],
  ['30 1 * * *', 'America/New_York', /has 01:30 twice on 2030-11-03/],
  ['30 2 * * 1', 'Europe/Rome', /^none$/],
  ['30 4 * * *', 'Europe/Rome', /^none$/],
  ['30 * * * *', 'Europe/Rome', /^none$/],
  ['30 2 * * *', 'UTC', /^none$/],
])('the warning of daylight saving for %s in %s', (cron, zone, expected) => {
  expect(daylightSavingWarning(cron, zone, Date.parse('2030-01-01T00:10:00Z')) ?? 'none').toMatch(expected);
});

test("a mission's failure in a line tells the blocked tasks from the one that failed", () => {
  const tasks = [failed('Test', 'no'), blocked('Ship', 'Test')];
  const lineOf = (error: string) => failureText({ status: 'failed', error, tasks } as any);
  expect(lineOf('"Test", "Ship" failed')).toBe('"Test" failed, which blocked "Ship"');
  expect(lineOf('The budget is spent')).toBe('The budget is spent');
});

test('only the first task behind a failure is told of as a decision', () => {
  const isKnockOn = knockOnFinder();
  const hear = (event: string, data: object) => isKnockOn({ event, data } as any);
  const failsBehind = (taskId: string, by: string) => {
    hear('task:created', { task: task(taskId, { status: 'pending', requires: [by] }) });
    const found = hear('deadlock:detected', { cycles: [], taskIds: [taskId] });
    const decided = hear('deadlock:unresolvable', { taskId, decidedBy: 'rule' });
    hear('task:transition', { task: { ...blocked(taskId, by), attempts: 0, error: `blocked by ${by}` } });
    return [found, decided];
  };
  expect([...failsBehind('Build', 'Test'), ...failsBehind('Ship', 'Build')]).toEqual([false, false, true, true]);
});

test("a failed test's assertion is not crowded out by its runner's fields", () => {
  const error = "not ok 2 - sums\n  ---\n  duration_ms: 7\n  failureType: 'x'\n  error: |-\n    200 !== 180";
  expect(summaryText(summary(failed('Test', error)))).toContain('│ not ok 2 - sums\n  │     200 !== 180');
});
