import { z } from 'zod';
import { chatSummarySchema, chatViewSchema, MAX_MESSAGE } from '../../chat/chats';
import type { Chat, Unknot } from '../../client/unknot';
import { awaitPickup } from '../../client/launch';
import { ApiError } from '../errors';
import type { ProjectRouter } from '../router';
import type { Service } from '../service';

export function chatRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('/chats', 'Chat');
  const { chats, session } = service.unknot;
  const reply = chatViewSchema.meta({ id: 'Chat' });
  const proposal = z.strictObject({ missionId: z.string().describe('That of the open proposal') });

  function chatsOf(path: { project: string }): Unknot['chats'] {
    if (path.project === service.project) return chats;
    throw new ApiError('not_found', `Chats belong to the folder's own project, "${service.project}".`);
  }

  const answering = new Set<string>();
  /** One at a time, since a second request would throw away an answer that has been paid for. */
  async function inTurn(
    path: { project: string; sessionId: string },
    work: (chat: Chat) => unknown,
  ): Promise<z.output<typeof reply>> {
    const chat = chatsOf(path).get(path.sessionId);
    if (answering.has(chat.id)) throw new ApiError('conflict', `Chat ${chat.id} is busy with an earlier request.`);
    answering.add(chat.id);
    try {
      await work(chat);
      return chat.view();
    } finally {
      answering.delete(chat.id);
    }
  }

  router.add('get', '', { summary: 'The chats, latest first', reply: z.array(chatSummarySchema) }, async ({ path }) =>
    path.project === service.project ? chats.list() : [],
  );

  router.add(
    'post',
    '',
    { summary: 'Begin a chat', body: z.strictObject({ title: z.string().optional() }), reply, status: 201 },
    async ({ path, body }) => chatsOf(path).create(body).view(),
  );

  router.add('get', '/{sessionId}', { summary: 'A chat, with its messages', reply }, async ({ path }) =>
    chatsOf(path).get(path.sessionId).view(),
  );

  router.add(
    'post',
    '/{sessionId}/messages',
    {
      summary: 'Send a message. Responds once the model has answered',
      body: z.strictObject({ text: z.string().max(MAX_MESSAGE) }),
      reply,
    },
    ({ path, body }) => inTurn(path, (chat) => chat.send(body.text)),
  );

  router.add('post', '/{sessionId}/resume', { summary: 'Finish an answer that was cut short', reply }, ({ path }) =>
    inTurn(path, (chat) => chat.resume()),
  );

  router.add(
    'post',
    '/{sessionId}/confirm',
    { summary: 'Start the mission that the model proposed', body: proposal, reply },
    ({ path, body }) => inTurn(path, async (chat) => awaitPickup(session, (await chat.confirm(body.missionId)).id)),
  );

  router.add('post', '/{sessionId}/decline', { summary: 'Turn it down', body: proposal, reply }, ({ path, body }) =>
    inTurn(path, (chat) => chat.decline(body.missionId)),
  );
}
