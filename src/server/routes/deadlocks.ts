import { z } from 'zod';
import { isRunning } from '../../feed/locate';
import { MissionReader } from '../../feed/reader';
import { cyclesQuery } from '../../../workflows/messages';
import {
  cycleSchema,
  lockOrderSchema,
  projectLocksSchema,
  taskStatusSchema,
  waitEdgeSchema,
  type WaitEdge,
} from '../../core/events/views';
import type { ProjectRouter } from '../router';
import type { Service } from '../service';

const whySchema = z.array(
  z.object({
    taskId: z.string(),
    status: taskStatusSchema,
    reason: z.string(),
    on: z
      .array(waitEdgeSchema.omit({ waiter: true }))
      .describe('What the task waits for. If empty, the task is a root cause'),
    project: z
      .string()
      .optional()
      .describe("It waits for this project's locks. A task of another mission is `TASK@MISSION`"),
  }),
);
const decisionSchema = z.object({
  id: z.string(),
  ts: z.string(),
  seq: z.number(),
  kind: z.enum(['dependency', 'resource']),
  taskId: z.string(),
  action: z.string(),
  reason: z.string(),
  decidedBy: z.enum(['llm', 'rule', 'human']),
  resolvedBy: z.string().optional(),
  evidence: z.unknown(),
});

export function deadlockRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('/missions/{missionId}', 'Deadlocks');
  const { unknot } = service;

  const locks = project.under('/locks', 'Deadlocks');
  locks.add(
    'get',
    '',
    { summary: 'Who holds and who waits for the locks that missions share', reply: projectLocksSchema },
    ({ path }) => unknot.locks(path.project),
  );
  locks.add(
    'get',
    '/order',
    { summary: 'Pairs of locks that have been taken in both orders', reply: z.array(z.array(lockOrderSchema)) },
    ({ path }) => unknot.lockInversions(path.project),
  );

  router.add(
    'get',
    '/why',
    {
      summary: 'What one task, or each unfinished one, waits for, down to the root causes',
      query: z.strictObject({ task: z.string().optional() }),
      reply: whySchema,
    },
    async ({ path, query }) => ((await service.find(path)).draft ? [] : unknot.mission(path.missionId).why(query.task)),
  );

  router.add(
    'get',
    '/waits',
    {
      summary: 'The wait-for graph as it is now, with its cycles',
      reply: z.object({ edges: z.array(waitEdgeSchema), cycles: z.array(cycleSchema), tasks: whySchema }),
    },
    async ({ path }) => {
      const { found } = await service.find(path);
      if (!found || !isRunning(found)) return { edges: [], cycles: [], tasks: [] };
      const [tasks, open] = await Promise.all([
        unknot.mission(path.missionId).why(),
        new MissionReader(unknot.session, path.missionId).query(cyclesQuery),
      ]);
      const cycles = open ?? [];
      const edges: WaitEdge[] = tasks.flatMap(({ taskId, on }) => on.map((edge) => ({ waiter: taskId, ...edge })));
      const keyOf = ({ waiter, blocker, resource }: WaitEdge): string => JSON.stringify([waiter, blocker, resource]);
      const all = [...edges, ...cycles.flatMap((cycle) => cycle.edges)];
      return { edges: [...new Map(all.map((edge) => [keyOf(edge), edge])).values()], cycles, tasks };
    },
  );

  router.add(
    'get',
    '/decisions',
    { summary: 'Each deadlock decision, with its evidence', reply: z.array(decisionSchema) },
    async ({ path }) => ((await service.find(path)).draft ? [] : unknot.mission(path.missionId).decisions()),
  );

  router.add(
    'get',
    '/decisions/{decisionId}',
    {
      summary: "One decision, with the model's prompt as text, and what happened next",
      reply: decisionSchema.extend({ next: z.array(z.object({ seq: z.number(), ts: z.string(), text: z.string() })) }),
    },
    async ({ path }) => (await (await service.mission(path)).explain(path.decisionId))[0]!,
  );

  router.add(
    'post',
    '/decisions',
    {
      summary: 'Decide for a task that a failed dependency blocks',
      body: z.strictObject({
        taskId: z.string(),
        action: z.enum(['absorb', 'retry', 'fail']),
        reason: z.string().optional(),
        by: z.string().optional(),
      }),
      reply: z.object({ taskId: z.string(), action: z.string() }),
    },
    async ({ path, body: { taskId, action, ...options } }) => {
      await (await service.mission(path)).resolve(taskId, action, options);
      return { taskId, action };
    },
  );
}
