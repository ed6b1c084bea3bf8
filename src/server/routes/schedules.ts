import { z } from 'zod';
import { scheduleViewSchema, type ScheduleView } from '../../client/schedules';
import { MAX_BYTES } from '../../core/plan/limits';
import { ApiError } from '../errors';
import type { ProjectRouter } from '../router';
import type { Service } from '../service';
import { checkDocument, documentFields } from './missions';

export function scheduleRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('/schedules', 'Schedules');
  const { schedules } = service.unknot;
  const reply = scheduleViewSchema.meta({ id: 'Schedule' });

  async function find({ project, scheduleId }: { project: string; scheduleId: string }): Promise<ScheduleView> {
    const schedule = await schedules.get(scheduleId);
    if (schedule.project === project) return schedule;
    throw new ApiError('not_found', `There is no schedule "${scheduleId}" in project "${project}".`);
  }

  router.add('get', '', { summary: "The project's schedules", reply: z.array(reply) }, async ({ path }) =>
    (await schedules.list()).filter((schedule) => schedule.project === path.project),
  );

  router.add(
    'post',
    '',
    {
      summary: "Start a mission at set times. The times given here override the mission's own",
      body: z.strictObject({
        ...documentFields,
        id: z.string().optional(),
        cron: z.string().optional(),
        at: z.string().optional().describe('In place of `cron`: a time in ISO 8601, or a duration from now'),
        timezone: z.string().optional(),
        endDate: z.string().optional(),
        recurring: z.boolean().optional().describe('With false, `cron` fires only once'),
      }),
      maxBytes: MAX_BYTES,
      reply,
      status: 201,
    },
    async ({ path, body: { mission, file, params, ...options } }) =>
      schedules.create((await checkDocument(service, path.project, { mission, file, params })).plan, options),
  );

  router.add('get', '/{scheduleId}', { summary: 'One schedule, with its latest runs', reply }, ({ path }) =>
    find(path),
  );

  const steering = { pause: 'Start no missions until it is resumed', resume: 'Start missions again' };
  for (const action of ['pause', 'resume'] as const) {
    router.add('post', `/{scheduleId}/${action}`, { summary: steering[action], reply }, async ({ path }) =>
      schedules[action]((await find(path)).scheduleId),
    );
  }

  router.add('delete', '/{scheduleId}', { summary: 'Remove a schedule. Its missions stay' }, async ({ path }) =>
    schedules.delete((await find(path)).scheduleId),
  );
}
