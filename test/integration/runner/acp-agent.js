// An agent on the protocol's own SDK. It does what the words of its prompt name, and notes what it is told in files.
const { appendFileSync, writeFileSync } = require('node:fs');
const { Readable, Writable } = require('node:stream');
const { agent, ndJsonStream, RequestError } = require('@agentclientprotocol/sdk');

const options = ['allow_always', 'allow_once', 'reject_once'].map((kind) => ({ kind, name: kind, optionId: kind }));
const message = (text) => ({ sessionUpdate: 'agent_message_chunk', content: { type: 'text', text } });
let cancel;
const cancelled = new Promise((resolve) => (cancel = resolve));

async function prompt({ params: { sessionId, prompt }, client }) {
  const { text } = prompt[0];
  const tell = (update) => client.notify('session/update', { sessionId, update });
  writeFileSync('prompt', text);
  for (const [, call] of text.matchAll(/^ask (.*)$/gm)) {
    const toolCall = { toolCallId: call, title: 'A call', ...JSON.parse(call) };
    const { outcome } = await client.request('session/request_permission', { sessionId, toolCall, options });
    appendFileSync('outcomes', `${outcome.optionId}\n`);
  }
  if (text.includes('barge')) {
    await tell({ sessionUpdate: 'tool_call', toolCallId: '1', title: 'make', kind: 'execute', status: 'completed' });
  }
  if (text.includes('limit')) throw RequestError.internalError(undefined, 'Rate limit exceeded');
  if (text.includes('sign in')) throw RequestError.authRequired();
  if (text.includes('hang')) return cancelled.then(() => ({ stopReason: 'cancelled' }));
  for (const piece of ['All ', 'done.']) await tell(message(piece));
  return { stopReason: 'end_turn', usage: { totalTokens: 7, inputTokens: 5, outputTokens: 2 } };
}

agent({ name: 'scripted' })
  .onRequest('initialize', () => ({ protocolVersion: 1, agentCapabilities: { loadSession: true } }))
  .onRequest('session/new', () => ({ sessionId: process.env.SESSION ?? 'new' }))
  .onRequest('session/load', async ({ params: { sessionId }, client }) => {
    if (sessionId !== 'old') throw RequestError.resourceNotFound();
    await client.notify('session/update', { sessionId, update: message('Long ago. ') });
    return {};
  })
  .onRequest('session/prompt', prompt)
  .onNotification('session/cancel', () => cancel(writeFileSync('cancelled', 'yes')))
  .connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)));
