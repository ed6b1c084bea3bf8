import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { z } from 'zod';
import { catalogue } from '../../core/events/catalogue';
import { eventJson } from '../../store/event-log';
import { ApiError, parseInput } from '../errors';
import { namesMatching } from '../feed';
import { splitPatterns } from '../../core/notifications';
import { wholeNumber, type ProjectRouter } from '../router';
import type { Service } from '../service';
import { streamEvents } from '../sse';

const MAX_EVENTS = 10_000;

const after = wholeNumber.optional().describe('The id of the last event that the client has');
const filter = z.string().max(400).default('*').describe('Patterns of event names, separated by commas');

const eventSchema = z
  .union(
    Object.entries(catalogue).map(([name, data]) =>
      z.object({
        id: z.number().optional().describe('Its place in the log; orchestrator:tick has none'),
        seq: z.number().nullable().describe('Its number in its mission'),
        ts: z.string(),
        missionId: z.string().nullable(),
        event: z.literal(name),
        data,
      }),
    ),
  )
  .meta({ id: 'Event' });

export function eventRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('', 'Events');

  router.add(
    'get',
    '/events',
    {
      summary: "Follow the project's events. The header Last-Event-ID overrides `after`",
      query: z.strictObject({ after, filter, missionId: z.string().optional() }),
      responses: {
        200: { description: 'Server-sent events', content: { 'text/event-stream': { schema: eventSchema } } },
      },
    },
    async ({ path, query, context }) => {
      const { incoming, outgoing } = context.env;
      if (incoming.method === 'HEAD') return context.body(null, 200, { 'content-type': 'text/event-stream' });
      const last = parseInput(after, context.req.header('last-event-id') || undefined, 'Last-Event-ID');
      const patterns = splitPatterns(query.filter);
      streamEvents(service.feed, outgoing, {
        ...path,
        missionId: query.missionId,
        patterns,
        after: last ?? query.after,
      });
      return RESPONSE_ALREADY_SENT;
    },
  );

  router.add(
    'get',
    '/ws',
    {
      summary: 'Follow events by WebSocket: send {"type": "subscribe", "pattern": "task:*"}',
      responses: { 101: { description: 'A WebSocket' } },
    },
    () => Promise.reject(new ApiError('upgrade_required', 'This is a WebSocket. For plain HTTP, use /events.')),
  );

  router.add(
    'get',
    '/missions/{missionId}/events',
    {
      summary: "A mission's events so far. If `limit` of them come back, ask again with `after` to get more",
      query: z.strictObject({ after, filter, limit: wholeNumber.pipe(z.number().min(1).max(MAX_EVENTS)).optional() }),
      reply: z.array(eventSchema),
    },
    async ({ path, query, context }) => {
      const { limit = MAX_EVENTS } = query;
      const names = namesMatching(splitPatterns(query.filter));
      await service.catchUp(path);
      const events: string[] = [];
      for (const row of service.store.rowsAfter(query.after ?? 0, path.missionId)) {
        if (row.project === path.project && names.has(row.event)) events.push(eventJson(row));
        if (events.length === limit) break;
      }
      return context.body(`[${events.join()}]`, 200, { 'content-type': 'application/json' });
    },
  );
}
