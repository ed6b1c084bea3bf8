import { z } from 'zod';
import { catalogue } from '../../core/events/catalogue';
import { draftSummary, listDrafts, removeDraft, saveDraft } from '../drafts';
import { awaitPickup } from '../../client/launch';
import { checkMissionId, newMissionId } from '../../spec/mission-id';
import { missionReportSchema, missionStatusSchema } from '../../core/events/views';
import { checkMission, formatFault, readMissionFile, type Plan } from '../../spec';
import { MAX_BYTES } from '../../core/plan/limits';
import { summarySchema as outcomeSchema } from '../../core/summary/schema';
import { ApiError } from '../errors';
import { listMissionFiles, missionFileSchema, requireInFolder } from '../mission-files';
import type { ProjectRouter } from '../router';
import type { Service } from '../service';

const reportSchema = missionReportSchema
  .extend({ url: z.string().optional().describe('Its page in the Temporal Web UI') })
  .meta({ id: 'Mission' });
const summarySchema = missionReportSchema.pick({
  missionId: true,
  name: true,
  project: true,
  status: true,
  needsPerson: true,
  startedAt: true,
  endedAt: true,
});
const receiptSchema = z.object({
  missionId: z.string(),
  name: z.string(),
  project: z.string(),
  status: missionStatusSchema,
  warnings: z.array(z.string()).optional(),
});
type Receipt = z.output<typeof receiptSchema>;

const previewSchema = catalogue['mission:amended'].omit({ missionId: true }).extend({
  willRun: z.array(z.string()),
  willAsk: z.array(z.string()).describe('Tasks that need approval, because they have side effects and have run before'),
  kept: z.number().describe('How many tasks are done and will not run again'),
  warnings: z.array(z.string()),
});

export const documentFields = {
  mission: z.looseObject({}).optional().describe('A mission or a playbook, as schema/mission.schema.json describes it'),
  file: z.string().optional().describe('In place of `mission`: a file that `GET /files` lists'),
  params: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
    .optional()
    .describe('For the parameters that it declares'),
};

/** A mission that names no project of its own joins the one to which it was sent. */
export async function checkDocument(
  service: Service,
  project: string,
  body: z.output<z.ZodObject<typeof documentFields>>,
): Promise<{ plan: Plan; warnings: string[] }> {
  const { folder, env } = service.unknot.session;
  const { mission, file, params } = body;
  if ((mission === undefined) === (file === undefined))
    throw new ApiError('bad_request', 'Give either "mission" or "file".');
  if (file !== undefined) await requireInFolder(folder, file);
  const { plan, warnings } =
    file === undefined
      ? checkMission(mission, { folder, env, params })
      : readMissionFile(file, { folder, env, params });
  if (plan.settings.project === service.project) plan.settings.project = project;
  return { plan, warnings: warnings.map(formatFault) };
}

export function missionRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('/missions', 'Missions');
  const { unknot } = service;
  const { home, folder } = unknot.session;

  project
    .under('/files', 'Missions')
    .add(
      'get',
      '',
      { summary: "The mission files in the server's folder, with their parameters", reply: z.array(missionFileSchema) },
      () => listMissionFiles(folder),
    );

  async function start(missionId: string, plan: Plan): Promise<Receipt> {
    await unknot.start(plan, { id: missionId });
    await awaitPickup(unknot.session, missionId);
    await removeDraft(home, missionId);
    return { missionId, name: plan.name, project: plan.settings.project, status: 'active' };
  }

  router.add(
    'get',
    '',
    { summary: 'Missions and drafts, newest first', reply: z.array(summarySchema) },
    async ({ path }) => {
      const [missions, drafts] = await Promise.all([unknot.list(), listDrafts(home)]);
      const started = new Set(missions.map(({ missionId }) => missionId));
      return [...missions, ...drafts.filter(({ missionId }) => !started.has(missionId)).map(draftSummary)]
        .filter((mission) => mission.project === path.project)
        .sort((a, b) => b.startedAt.localeCompare(a.startedAt));
    },
  );

  router.add(
    'post',
    '',
    {
      summary: 'Check a mission and save it as a draft, or start it',
      body: z.strictObject({
        ...documentFields,
        id: z
          .string()
          .optional()
          .describe(
            'A draft with this id is replaced. The id of a started mission is refused, so nothing starts twice',
          ),
        start: z.boolean().optional(),
      }),
      maxBytes: MAX_BYTES,
      reply: receiptSchema,
      status: 201,
    },
    async ({ path, body }) => {
      const { plan, warnings } = await checkDocument(service, path.project, body);
      const missionId = body.id ?? newMissionId(plan.name);
      checkMissionId(missionId);
      if (await unknot.has(missionId)) throw new ApiError('conflict', `Mission ${missionId} has been started already.`);
      if (body.start) return { ...(await start(missionId, plan)), warnings };
      const { name, project, status } = draftSummary(await saveDraft(home, missionId, plan));
      return { missionId, name, project, status, warnings };
    },
  );

  router.add('get', '/{missionId}', { summary: "A mission's report", reply: reportSchema }, ({ path }) =>
    service.report(path),
  );

  router.add(
    'get',
    '/{missionId}/summary',
    { summary: 'What happened, why, and what to do next', reply: outcomeSchema },
    async ({ path }) => (await service.mission(path)).summary(),
  );

  const diffing = { query: z.strictObject({ task: z.string().optional() }), reply: z.object({ diff: z.string() }) };
  router.add(
    'get',
    '/{missionId}/diff',
    { summary: 'The changes of a mission with worktrees, or of one task', ...diffing },
    async ({ path, query }) => ({ diff: await (await service.mission(path)).diff(query.task) }),
  );

  router.add('post', '/{missionId}/start', { summary: 'Start a draft', reply: receiptSchema }, async ({ path }) => {
    const { draft } = await service.find(path);
    if (!draft) throw new ApiError('conflict', `Mission ${path.missionId} has been started already.`);
    return start(path.missionId, draft.plan);
  });

  const steering = {
    pause: 'Start no more tasks; those that run go on',
    cancel:
      'Stop a mission. Responds once its tasks have stopped and its clean-up has run. A second call stops the clean-up',
  };
  for (const action of ['pause', 'cancel'] as const) {
    router.add(
      'post',
      `/{missionId}/${action}`,
      { summary: steering[action], reply: reportSchema },
      async ({ path }) => {
        await (await service.mission(path))[action]();
        return service.report(path);
      },
    );
  }

  const resumeSchema = z.strictObject({
    file: documentFields.file,
    mission: documentFields.mission.describe(
      'The corrected mission. Tasks that are not done take their new definitions',
    ),
    params: documentFields.params,
    from: z.string().optional().describe('Rerun this task and all tasks after it'),
  });
  const resuming = { body: resumeSchema, maxBytes: MAX_BYTES };
  router.add(
    'post',
    '/{missionId}/resume',
    {
      summary: 'Carry on a paused mission, or run what a failed or cancelled one left undone',
      ...resuming,
      reply: reportSchema,
    },
    async ({ path, body: { mission: document, ...options } }) => {
      if (options.file !== undefined) await requireInFolder(folder, options.file);
      await (await service.mission(path)).resume({ document, ...options });
      return service.report(path);
    },
  );
  router.add(
    'post',
    '/{missionId}/resume/preview',
    { summary: 'What that would run. Changes nothing', ...resuming, reply: previewSchema },
    async ({ path, body: { mission: document, ...options } }) => {
      if (options.file !== undefined) await requireInFolder(folder, options.file);
      return (await service.mission(path)).previewResume({ document, ...options });
    },
  );

  const force = z.enum(['true', 'false']).optional().describe('Even if a worktree holds the only copy of some work');
  const removal = { summary: 'Remove a draft, or a mission that has ended', query: z.strictObject({ force }) };
  router.add('delete', '/{missionId}', removal, async ({ path, query }) => {
    const { draft } = await service.find(path);
    if (!draft) return unknot.mission(path.missionId).delete({ force: query.force === 'true' });
    await removeDraft(home, path.missionId);
    service.store.forgetMission(path.missionId, path.project);
  });
}
