import type { Command } from 'commander';
import { Schedules, type ScheduleView } from '../../client/schedules';
import type { Missions } from '../../client/missions';
import { missingModel } from '../../models/access';
import { formatFault, parseParams, readFolderEnv, readMissionFile } from '../../spec';
import { daylightSavingWarning } from '../../spec/daylight-saving';
import { connected, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { table } from '../table';

interface Options extends JsonOption {
  cron?: string;
  at?: string;
  timezone?: string;
  until?: string;
  once?: boolean;
  id?: string;
  param?: string[];
}

export function run(...args: unknown[]): Promise<void> {
  const command = args.at(-1) as Command;
  const options = command.opts<Options>();
  const verb = command.name() as 'create' | 'list' | 'pause' | 'resume' | 'delete';
  const [subject = ''] = command.args;
  return connected(async (unknot) => {
    const schedules = new Schedules(unknot.session);
    if (verb === 'list') return list(await schedules.list(), options);
    if (verb === 'delete') {
      await schedules.delete(subject);
      return options.json ? printJson({ scheduleId: subject, status: 'deleted' }) : print(`Deleted ${subject}.`);
    }
    const view = await (verb === 'create' ? create(schedules, subject, options) : schedules[verb](subject));
    if (options.json) printJson(view);
    else print(`Schedule ${view.scheduleId} is ${view.status}.${view.nextRunAt ? ` Next: ${nextOf(view)}` : ''}`);
    const shift =
      verb === 'create' &&
      /^(\S+ ){4}\S+$/.test(view.expression) &&
      daylightSavingWarning(view.expression, view.timezone, Date.now());
    if (shift) tell(`warning: ${shift}`);
    if (view.status === 'active') await remind(unknot);
  });
}

function create(schedules: Schedules, file: string, options: Options): Promise<ScheduleView> {
  const { id, cron, at, timezone, until: endDate, once, param = [] } = options;
  const { plan, warnings } = readMissionFile(file, { folder: process.cwd(), params: parseParams(param) });
  for (const warning of warnings) tell(`warning: ${formatFault(warning)}`);
  const env = { ...readFolderEnv(process.cwd()), ...process.env };
  // Only a warning, since the worker may have the key.
  const missing = missingModel(plan, env);
  if (missing) tell(`warning: ${missing}`);
  return schedules.create(plan, { id, cron, at, timezone, endDate, recurring: once ? false : undefined });
}

function list(schedules: ScheduleView[], { json }: Options): void {
  if (json) return printJson(schedules);
  if (schedules.length === 0) return print('No schedules yet. Make one with "unknot schedule create FILE".');
  const rows = schedules.map((view) => [
    view.scheduleId,
    view.status,
    view.expression,
    nextOf(view),
    [
      view.runCount,
      view.skippedCount && `${view.skippedCount} skipped`,
      view.missedCount && `${view.missedCount} missed`,
    ]
      .filter((part, index) => part || index === 0)
      .join(', '),
    view.recentRuns.at(-1)?.missionId ?? '',
  ]);
  print(table([['SCHEDULE', 'STATUS', 'WHEN', 'NEXT', 'RUNS', 'LAST MISSION'], ...rows]));
}

/** On the schedule's own clock. Swedish dates read as ISO 8601 does. */
function nextOf({ nextRunAt, timezone }: ScheduleView): string {
  return nextRunAt ? `${new Date(nextRunAt).toLocaleString('sv', { timeZone: timezone })} ${timezone}` : '';
}

async function remind({ session }: Missions): Promise<void> {
  if (session.workers().some(({ kind }) => kind === 'worker') || (await session.mayHaveRemoteWorkers())) return;
  tell(
    session.embedded
      ? 'It fires only while "unknot up" or "unknot worker" runs in this folder, and neither does now.'
      : 'No worker is running, and its missions will wait for one. Start "unknot worker".',
  );
}
