import { z } from 'zod';
import { readTranscript } from '../../agent/read-transcript';
import { findTask, readLogs } from '../../feed/task-logs';
import { taskReportSchema, taskViewSchema, type TaskReport } from '../../core/events/views';
import { tail } from '../../core/text';
import type { TaskDocument } from '../../spec';
import { wholeNumber, type ProjectRouter } from '../router';
import type { MissionPath, Service } from '../service';
import { unmergedChanges } from '../unmerged-changes';

const LOG_CHARACTERS = 200_000;
const MAX_LOG_CHARACTERS = 2_000_000;
const MAX_ATTEMPTS = 20;

const query = z.strictObject({
  task: z.string().optional().describe('Overrides the id in the path, which cannot be "." or ".."'),
});
const documentSchema = z.looseObject({}).describe('Fields of a task, as in a mission file');
const logSchema = z.object({
  attempt: z.number(),
  text: z.string(),
  truncated: z.boolean().describe('The start was left out'),
  partial: z.boolean().optional().describe('The log is on another host, and this is the end of the output'),
});
const transcriptSchema = z.array(
  z.union([
    z.object({ type: z.enum(['prompt', 'message', 'answer', 'summary']), text: z.string() }),
    z.object({ type: z.literal('call'), id: z.string(), tool: z.string(), input: z.unknown() }),
    z.object({ type: z.literal('result'), callId: z.string(), text: z.string(), isError: z.boolean() }),
  ]),
);

interface TaskCall {
  path: MissionPath & { taskId: string };
  query: { task?: string };
}

export function taskRoutes(project: ProjectRouter, service: Service): void {
  const tasks = project.under('/missions/{missionId}/tasks', 'Tasks');
  const one = tasks.under('/{taskId}');
  const idOf = ({ path, query }: TaskCall): string => query.task ?? path.taskId;
  const reportOf = async (call: TaskCall): Promise<TaskReport> => findTask(await service.report(call.path), idOf(call));

  tasks.add(
    'get',
    '',
    { summary: "A mission's tasks", reply: z.array(taskReportSchema) },
    async ({ path }) => (await service.report(path)).tasks,
  );

  tasks.add(
    'post',
    '',
    { summary: 'Add a task to a running mission', body: documentSchema, reply: taskViewSchema, status: 201 },
    async ({ path, body }) => (await service.mission(path)).addTask(body as TaskDocument),
  );

  one.add('get', '', { summary: 'One task', query, reply: taskReportSchema }, reportOf);

  one.add(
    'patch',
    '',
    {
      summary: 'Change a pending or failed task; null removes a field',
      query,
      body: documentSchema,
      reply: taskViewSchema,
    },
    async (call) => (await service.mission(call.path)).editTask(idOf(call), call.body),
  );

  one.add('delete', '', { summary: 'Remove a pending or failed task', query }, async (call) =>
    (await service.mission(call.path)).removeTask(idOf(call)),
  );

  one.add('post', '/retry', { summary: 'Run a failed task again', query, reply: taskReportSchema }, async (call) => {
    await (await service.mission(call.path)).retryTask(idOf(call));
    return reportOf(call);
  });

  one.add(
    'get',
    '/logs',
    {
      summary: `The end of the log of each of the last ${MAX_ATTEMPTS} attempts`,
      query: query.extend({
        tail: wholeNumber
          .pipe(z.number().min(1).max(MAX_LOG_CHARACTERS))
          .optional()
          .describe('Characters for each attempt'),
      }),
      reply: z.array(logSchema),
    },
    async (call) => {
      const { unknot } = service;
      const limit = call.query.tail ?? LOG_CHARACTERS;
      const logs: z.output<typeof logSchema>[] = [];
      if ((await service.find(call.path)).draft) return reportOf(call).then(() => logs);
      for await (const { attempt, text, partial } of readLogs(
        unknot.session,
        unknot.mission(call.path.missionId),
        idOf(call),
      )) {
        if (logs.at(-1)?.attempt !== attempt) logs.push({ attempt, text: '', truncated: false, partial });
        if (logs.length > MAX_ATTEMPTS) logs.shift();
        const log = logs.at(-1)!;
        log.truncated ||= log.text.length + text.length > limit;
        log.text = tail(log.text + text, limit);
      }
      return logs;
    },
  );

  const diff = z.string().optional().describe('Absent unless the task waits for a person, in a worktree on this host');
  one.add(
    'get',
    '/changes',
    { summary: 'The unmerged changes of a task that waits for a person', query, reply: z.object({ diff }) },
    async (call) => {
      const { id, status } = await reportOf(call);
      if (status !== 'awaiting_approval') return {};
      return { diff: await unmergedChanges(service.unknot.session, call.path.missionId, id) };
    },
  );

  one.add(
    'get',
    '/transcript',
    { summary: "The built-in agent's conversation; empty for other tasks", query, reply: transcriptSchema },
    async (call) => {
      const { transcript } = await reportOf(call);
      return transcript ? readTranscript((await service.unknot.session.temporal()).blobs, transcript) : [];
    },
  );
}
