// Missions that start by the clock. Each is a Temporal Schedule that holds the checked plan.
import type { CalendarSpec, ScheduleDescription, ScheduleHandle, ScheduleSpec } from '@temporalio/client';
import { z } from 'zod';
import { ConflictError, InputError } from '../core/errors';
import { DEFAULT_TASK_QUEUE } from '../core/ids';
import { head } from '../core/text';
import { withLogStore } from '../store/event-log';
import { checkMission, type MissionDocument, type Plan } from '../spec';
import { Findings, unwritten } from '../spec/place';
import { duration } from '../core/plan/schema/duration';
import { readTiming, type Timing } from '../spec/timing';
import { newMissionId } from '../spec/mission-id';
import { KeyError } from '../system/encryption';
import { listSchedulesWith } from '../temporal/listing';
import { pause } from '../system/pause';
import { refuseAgent } from '../system/caller';
import { checkWorkersKeys, startOptions } from './launch';
import type { Session } from '../worker/session';

const FORMAT = 1;
/** A time that passed longer ago than this while Temporal was down is not made up for. */
const CATCH_UP = 60_000;
/** How long Temporal's list may take to show a new schedule. */
const LIST_LAG = 5000;
const LEAST_NOTICE = 2000;

/** Each of these wins over the mission's own `schedule`, `timezone`, `endDate` and `recurring`. */
export interface ScheduleOptions {
  id?: string;
  /** Of a playbook. */
  params?: Record<string, string | number | boolean>;
  cron?: string;
  /** In place of `cron`: a time in ISO 8601, or a duration from now. */
  at?: string;
  timezone?: string;
  endDate?: string;
  /** With false, `cron` fires only once. */
  recurring?: boolean;
}

export const scheduleViewSchema = z.object({
  scheduleId: z.string(),
  name: z.string().describe("The mission's name"),
  project: z.string(),
  expression: z.string().describe('A cron expression, or one time'),
  timezone: z.string(),
  recurring: z.boolean(),
  endDate: z.string().optional(),
  status: z.enum(['active', 'paused', 'finished']),
  nextRunAt: z.string().optional(),
  runCount: z.number(),
  skippedCount: z.number().describe('How many runs were skipped because the previous mission was still running'),
  missedCount: z.number().describe('How many runs were missed because Temporal was down'),
  recentRuns: z.array(z.object({ missionId: z.string(), scheduledAt: z.string() })).describe('Oldest first'),
});
export type ScheduleView = z.output<typeof scheduleViewSchema>;

/** A field's name is never encoded, so it tells whose a schedule is even where its value cannot be read. */
const labelField = (taskQueue: string): string => (taskQueue === DEFAULT_TASK_QUEUE ? 'unknot' : `unknot/${taskQueue}`);

/** In the schedule's memo, which tells it from other schedules of the namespace. */
type Label = { format: number } & Pick<ScheduleView, 'name' | 'project' | 'expression' | 'timezone' | 'recurring'>;

export class UnknownScheduleError extends InputError {
  constructor(scheduleId: string) {
    super(`There is no schedule "${head(scheduleId, 200)}". "unknot schedule list" shows those of this folder.`);
  }
}

export class ScheduleExistsError extends ConflictError {
  constructor(scheduleId: string) {
    super(`There is a schedule "${scheduleId}" already. Delete it first, or choose another id.`);
  }
}

export class Schedules {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** Takes a mission or a playbook, as `start` does. Its missions have the schedule's id and then their time as id. */
  async create(document: MissionDocument | object, options: ScheduleOptions = {}): Promise<ScheduleView> {
    const { session } = this;
    const { plan } = checkMission(document, { folder: session.folder, env: session.env, params: options.params });
    const scheduleId = options.id ?? newMissionId(plan.name);
    if (!isScheduleId(scheduleId))
      throw new InputError(`A schedule's id has 1 to 90 letters, digits and "._-", and starts with a letter or digit.`);
    const timing = timingOf(plan, options);
    const { expression, timezone } = timing;
    const recurring = !(timing.due instanceof Date) && (options.recurring ?? plan.recurring ?? true);
    const { project } = plan.settings;
    const label: Label = { format: FORMAT, name: head(plan.name, 200), project, expression, timezone, recurring };

    const { client } = await session.temporal();
    await checkWorkersKeys(session);
    const handle = await client.schedule
      .create({
        scheduleId,
        spec: await specOf(timing),
        action: {
          type: 'startWorkflow',
          workflowType: 'missionWorkflow',
          workflowId: scheduleId,
          args: [plan],
          ...startOptions(session, plan.name, project, { schedule: { scheduleId, expression } }),
        },
        policies: { overlap: 'SKIP', catchupWindow: CATCH_UP },
        state: recurring ? {} : { remainingActions: 1 },
        memo: { [labelField(session.taskQueue)]: label },
      })
      .catch((error: Error) =>
        Promise.reject(error.name === 'ScheduleAlreadyRunning' ? new ScheduleExistsError(scheduleId) : error),
      );
    const view = viewOf(await handle.describe());
    if (view.status === 'finished' && view.runCount === 0 && !(timing.due instanceof Date)) {
      await handle.delete();
      throw new InputError(`"${expression}" is never due${view.endDate ? ` before ${view.endDate}` : ''}.`);
    }
    const created = { scheduleId, missionId: scheduleId, nextRunAt: view.nextRunAt };
    withLogStore(session.home, (store) => store.record(project, 'schedule:created', created));
    for (const end = Date.now() + LIST_LAG; Date.now() < end && !(await this.ids()).includes(scheduleId);)
      await pause(100, session.closing.signal);
    return view;
  }

  /** By id. */
  async list(): Promise<ScheduleView[]> {
    if (this.session.embedded && !this.session.home.exists) return [];
    const views: ScheduleView[] = [];
    // The list lags behind a pause or a deletion, and a description does not.
    for (const id of (await this.ids(true)).sort()) {
      const found = await this.find(id);
      if (found) views.push(viewOf(found.description));
    }
    return views;
  }

  async get(scheduleId: string): Promise<ScheduleView> {
    return viewOf((await this.locate(scheduleId)).description);
  }

  /** A mission that it has started goes on. */
  async pause(scheduleId: string): Promise<ScheduleView> {
    refuseAgent(this.session, 'pause a schedule');
    await (await this.locate(scheduleId)).handle.pause('Paused through Unknot');
    return this.get(scheduleId);
  }

  /** Times that passed during the pause are not made up for. */
  async resume(scheduleId: string): Promise<ScheduleView> {
    refuseAgent(this.session, 'resume a schedule');
    await (await this.locate(scheduleId)).handle.unpause('Resumed through Unknot');
    return this.get(scheduleId);
  }

  /** Its missions stay, and one that runs goes on. */
  async delete(scheduleId: string): Promise<void> {
    refuseAgent(this.session, 'delete a schedule');
    await (await this.locate(scheduleId)).handle.delete();
  }

  private async ids(blamesKey = false): Promise<string[]> {
    const { client, keys } = await this.session.temporal();
    const ids: string[] = [];
    let lack: unknown;
    for await (const { scheduleId, value, error } of listSchedulesWith(client, labelField(this.session.taskQueue))) {
      if (value) ids.push(scheduleId);
      if (error instanceof KeyError) lack = error;
    }
    if (lack && blamesKey && (ids.length === 0 || !keys.isOn)) throw lack;
    return ids;
  }

  private async find(id: string): Promise<{ handle: ScheduleHandle; description: ScheduleDescription } | undefined> {
    const { session } = this;
    if (!isScheduleId(id) || (session.embedded && !session.home.exists)) return undefined;
    const handle = (await session.temporal()).client.schedule.getHandle(id);
    const description = await handle
      .describe()
      .catch((error: Error) => (error.name === 'ScheduleNotFoundError' ? undefined : Promise.reject(error)));
    return description?.memo?.[labelField(session.taskQueue)] ? { handle, description } : undefined;
  }

  private async locate(id: string): Promise<{ handle: ScheduleHandle; description: ScheduleDescription }> {
    return (await this.find(id)) ?? Promise.reject(new UnknownScheduleError(id));
  }
}

/** With the time that Temporal adds, it must be a mission's id. */
function isScheduleId(id: string): boolean {
  return /^[A-Za-z0-9][\w.-]{0,89}$/.test(id);
}

function timingOf(plan: Plan, { cron, at, timezone = plan.timezone, endDate = plan.endDate }: ScheduleOptions): Timing {
  if (cron !== undefined && at !== undefined) throw new InputError('Give a cron expression or one time, not both.');
  const fromNow = at === undefined || /^\d+$/.test(at) ? undefined : duration.safeParse(at).data;
  const schedule = cron ?? (fromNow === undefined ? at : wholeSecond(Date.now() + fromNow).toJSON()) ?? plan.schedule;
  const findings = new Findings();
  const timing = readTiming({ schedule, timezone, endDate }, findings.in(unwritten({})));
  findings.conclude();
  if (!timing) throw new InputError('Say when it is due: --cron, --at, or "schedule" in the mission.');

  const { due, endAt, expression } = timing;
  if (at !== undefined && !(due instanceof Date)) throw new InputError(`"${expression}" is not one time; use --cron.`);
  const passed = [due, endAt].find((time) => time instanceof Date && +time <= Date.now()) as Date | undefined;
  if (passed) throw new InputError(`${passed.toJSON()} has passed, so the schedule would never be due.`);
  if (due instanceof Date && endAt && endAt < due) throw new InputError(`${expression} is after the end date.`);
  return timing;
}

function wholeSecond(ms: number): Date {
  return new Date(Math.ceil(ms / 1000) * 1000);
}

async function specOf({ due, timezone, endAt }: Timing): Promise<ScheduleSpec> {
  const { MONTHS, DAYS_OF_WEEK } = await import('@temporalio/client');
  if (due instanceof Date) {
    // In UTC, where no time is skipped or comes twice. One that passed while the server was starting still fires.
    const time = wholeSecond(Math.max(+due, Date.now() + LEAST_NOTICE));
    const day = { year: time.getUTCFullYear(), month: MONTHS[time.getUTCMonth()], dayOfMonth: time.getUTCDate() };
    if (day.year > 2100) throw new InputError('Temporal schedules nothing after the year 2100.');
    const clock = { hour: time.getUTCHours(), minute: time.getUTCMinutes(), second: time.getUTCSeconds() };
    return { calendars: [{ ...day, ...clock }] };
  }
  const calendar: CalendarSpec = {
    second: due.second,
    minute: due.minute,
    hour: due.hour,
    dayOfMonth: due.day,
    month: due.month.map((index) => MONTHS[index]!),
    dayOfWeek: due.dayOfWeek.map((index) => DAYS_OF_WEEK[index]!),
  };
  return { calendars: [calendar], timezone, endAt };
}

function viewOf({ scheduleId, memo, spec, state, info }: ScheduleDescription): ScheduleView {
  const { name, project, expression, timezone, recurring } = Object.entries(memo!).find(([field]) =>
    field.startsWith('unknot'),
  )![1] as Label;
  // Temporal goes on listing a time that it has missed.
  const next = info.nextActionTimes.find((time) => +time > Date.now() - CATCH_UP);
  const isOneTime = Boolean(spec.calendars?.[0]?.year.length);
  const isOver = (!recurring && info.numActionsTaken > 0) || (isOneTime ? !next : info.nextActionTimes.length === 0);
  const status = state.paused ? 'paused' : isOver ? 'finished' : 'active';
  return {
    ...{ scheduleId, name, project, expression, timezone, recurring, endDate: spec.endAt?.toJSON(), status },
    nextRunAt: status === 'active' ? next?.toJSON() : undefined,
    runCount: info.numActionsTaken,
    skippedCount: info.numActionsSkippedOverlap,
    missedCount: info.numActionsMissedCatchupWindow,
    recentRuns: info.recentActions.map(({ action, scheduledAt }) => ({
      missionId: action.workflow.workflowId,
      scheduledAt: scheduledAt.toJSON(),
    })),
  };
}
