import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withLogStore } from '../../../src/store/event-log';
import { tempFolder } from '../../support/folders';
import { noteSeenEvents } from '../../support/seen-events';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage({ hasKey: false });
const tasks = [{ title: 'A', run: 'true' }];
const firstRunOf = async (id: string) =>
  (await until(async () => (await stage.unknot.schedules.get(id)).recentRuns[0])).missionId;

test("a file's schedule starts missions, never two at once, and can be paused, resumed and deleted", async () => {
  const { cli, unknot } = stage;
  const file = cli.save({
    schedule: '* * * * * *',
    timezone: 'Asia/Kolkata',
    settings: { continueAsNewAfter: 1 },
    tasks: [...tasks, { title: 'B', dependsOn: ['A'], run: `echo $UNKNOT_MISSION_ID >> ledger; ${awaitFile('go')}` }],
  });
  const created = await cli.json('schedule', 'create', file, '--id', 'tick');
  expect(created).toMatchObject({ scheduleId: 'tick', status: 'active', recurring: true, timezone: 'Asia/Kolkata' });
  const missionId = await firstRunOf('tick');
  await until(() => cli.has('ledger'));
  const { skippedCount } = await unknot.schedules.get('tick');
  await until(async () => (await unknot.schedules.get('tick')).skippedCount > skippedCount + 1);

  expect(await cli.json('schedule', 'pause', 'tick')).toMatchObject({ status: 'paused', runCount: 1 });
  cli.write('go');
  const events: any[] = [];
  const report = await unknot
    .mission(missionId)
    .on('schedule:*', (_data, event) => events.push(event))
    .result();
  expect([report.status, cli.read('ledger')]).toEqual(['completed', `${missionId}\n`]);
  const logged = withLogStore(unknot.session.home, (store) => store.read(0, 10));
  events.unshift(...logged.map(({ event, data }) => ({ event, data: JSON.parse(data) })));
  expect(events).toMatchObject([
    { event: 'schedule:created', data: { scheduleId: 'tick', nextRunAt: created.nextRunAt } },
    { event: 'schedule:triggered', data: { scheduleId: 'tick', missionId, expression: '* * * * * *' } },
    { event: 'schedule:completed', data: { scheduleId: 'tick', missionId } },
  ]);
  noteSeenEvents(events);
  expect((await cli.unknot('schedule', 'list')).stdout).toMatch(/^tick +paused .* 1, \d+ skipped +tick-20/m);

  await unknot.schedules.resume('tick');
  await until(async () => (await unknot.schedules.get('tick')).runCount > 1);
  expect(await cli.unknot('schedule', 'delete', 'tick')).toMatchObject({ code: 0 });
  expect(await unknot.schedules.list()).toEqual([]);
  await expect(unknot.schedules.pause('tick')).rejects.toThrow('There is no schedule "tick"');
});

test.each([
  ['one time', { at: '3s' }],
  ['a cron expression that is not recurring', { cron: '* * * * * *', recurring: false }],
])('%s fires once, also with a plan too large for a history', async (_name, when) => {
  const workDir = tempFolder();
  const large = {
    description: 'x'.repeat(300_000),
    settings: { workDir },
    tasks: [{ title: 'A', run: 'echo ran >> ledger' }],
  };
  const { scheduleId } = await stage.unknot.schedules.create(large, when);
  await stage.unknot.mission(await firstRunOf(scheduleId)).result();
  expect(await stage.unknot.schedules.get(scheduleId)).toMatchObject({ status: 'finished', runCount: 1 });
  expect(readFileSync(join(workDir, 'ledger'), 'utf8')).toBe('ran\n');
});

test.each([
  ['europe/rome', '30 2 * * *', '2040-03-24', ['03-24T01:30', '03-26T00:30']],
  ['Europe/Rome', '30 2 * * *', '2040-10-27', ['10-27T00:30', '10-28T01:30', '10-29T01:30']],
  ['America/New_York', '30 1 * * *', '2040-11-03', ['11-03T05:30', '11-04T05:30', '11-04T06:30', '11-05T06:30']],
])('as the clocks change in %s, "%s" fires from %s as documented', async (timezone, cron, from, expected) => {
  const { scheduleId } = await stage.unknot.schedules.create({ tasks }, { cron, timezone });
  const [startTime, endTime] = [0, 3].map((days) => ({ seconds: (Date.parse(from) / 1000 + days * 86_400) as any }));
  const request = { namespace: 'default', scheduleId, startTime, endTime };
  const times = (await stage.temporal.client.workflowService.listScheduleMatchingTimes(request)).startTime;
  expect(times.map(({ seconds }) => new Date(Number(seconds) * 1000).toJSON().slice(5, 16))).toEqual(expected);
});

test('a time with no offset is read in the time zone, and both day fields of a cron must match', async () => {
  const next = async (when: object) => new Date((await stage.unknot.schedules.create({ tasks }, when)).nextRunAt!);
  expect(await next({ at: '2090-07-01 09:00', timezone: 'America/New_York' })).toEqual(new Date('2090-07-01T13:00Z'));
  const day = await next({ cron: '0 0 13 * FRI', timezone: 'UTC' });
  expect([day.getUTCDate(), day.getUTCDay()]).toEqual([13, 5]);
});

test.each([
  [{}, 'Say when it is due'],
  [{ cron: '0 25 * * *' }, 'neither a cron expression'],
  [{ cron: '@daily', timezone: 'Mars/Olympus' }, 'is not a time zone'],
  [{ at: '2020-01-01T00:00:00Z' }, 'has passed'],
  [{ at: '@daily' }, 'is not one time'],
  [{ at: 'tomorrow' }, 'ISO 8601'],
  [{ cron: '@daily', endDate: '2020-01-01' }, 'has passed'],
  [{ cron: '@daily', id: 'a/b' }, "A schedule's id"],
])('%j is refused', async (when, message) => {
  await expect(stage.unknot.schedules.create({ tasks }, when)).rejects.toThrow(message);
});

test('an id that is taken, and an end before the first time, are refused and leave nothing', async () => {
  const { schedules } = stage.unknot;
  await schedules.create({ tasks }, { id: 'taken', cron: '@yearly' });
  await expect(schedules.create({ tasks }, { id: 'taken', cron: '@daily' })).rejects.toThrow('already');
  const endDate = new Date(Date.now() + 60_000).toJSON();
  await expect(schedules.create({ tasks }, { id: 'never', cron: '0 0 29 2 1', endDate })).rejects.toThrow('never due');
  await expect(schedules.get('never')).rejects.toThrow('There is no schedule');
});

test('schedule create warns of a time that daylight saving skips', async () => {
  const { cli, unknot } = stage;
  const file = cli.save({ tasks: [{ title: 'A', run: 'true' }] }, 'spring.json');
  const when = ['--cron', '30 2 * * *', '--timezone', 'America/New_York'];
  expect((await cli.unknot('schedule', 'create', file, '--id', 'spring', ...when)).stderr).toContain('skips 02:30');
  await unknot.schedules.delete('spring');
});
