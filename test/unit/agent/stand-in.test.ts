import Anthropic from '@anthropic-ai/sdk';
import { modelFor } from './models';

const user = (content: unknown) => ({ role: 'user', content });
const text = { type: 'text', text: 'Hi' };
const calling = [user('Hi'), { role: 'assistant', content: [{ type: 'tool_use', id: 't', name: 'ls', input: {} }] }];
const result = (id: string) => ({ type: 'tool_result', tool_use_id: id, content: 'ok' });

async function send(changes: object, headers = {}) {
  const model = await modelFor(() => ({ thinking: 'Hmm', text: 'Hello' }), { contextWindow: 1000 });
  const client = new Anthropic({
    baseURL: model.url,
    apiKey: model.env.ANTHROPIC_API_KEY,
    maxRetries: 0,
    timeout: 60_000,
  });
  const body: any = { model: 'claude-opus-5-5', max_tokens: 100, messages: [user('Hi')], ...changes };
  return client.messages.create(body, { headers });
}

test('a thinking block is taken back only in the conversation that it came from', async () => {
  const { content } = await send({});
  const messages = [user('Hi'), { role: 'assistant', content }, user('More')];
  expect((await send({ messages })).stop_reason).toBe('end_turn');
  await expect(send({ messages, system: 'Changed' })).rejects.toThrow('Invalid signature');
});

test.each<[string, object, object?]>([
  ['x-api-key', {}, { 'x-api-key': 'wrong' }],
  ['anthropic-version', {}, { 'anthropic-version': null }],
  ['temperature: Extra', { temperature: 0 }],
  ['max_tokens', { max_tokens: undefined }],
  ['non-empty', { messages: [user('')] }],
  ['without tool_result', { messages: [...calling, user('Hi')] }],
  ['unexpected tool_use_id', { messages: [...calling, user([result('t'), result('u')])] }],
  ['must come first', { messages: [...calling, user([text, result('t')])] }],
  ['forced tool', { tool_choice: { type: 'any' } }],
  ['maximum of 4', { messages: [user(Array(5).fill({ ...text, cache_control: { type: 'ephemeral' } }))] }],
  ['additionalProperties', { output_config: { format: { type: 'json_schema', schema: { type: 'object' } } } }],
  ['too long', { system: 'x'.repeat(5000) }],
])('the stand-in rejects a request with "%s"', async (fault, changes, headers = {}) => {
  await expect(send(changes, headers)).rejects.toThrow(fault);
});
