// As much of OpenAI's Responses API as Codex needs, played by the same scripts.
import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { countTokens, type ModelRequest } from './request';
import type { ModelReply } from './response';

/** The text of Codex's config.toml that sends it here, with the key in CODEX_API_KEY, and nowhere else. */
export const codexConfig = (url: string) => `model_provider = "stand-in"
check_for_update_on_startup = false
analytics.enabled = false
[model_providers.stand-in]
name = "Stand-in"
base_url = "${url}/v1"
env_key = "CODEX_API_KEY"
`;

const textIn = (content: any): string =>
  typeof content === 'string' ? content : (content ?? []).map((part: any) => part.text ?? '').join('\n');

export function describeResponsesRequest(body: any, index: number): ModelRequest {
  const items: any[] = body.input;
  const textOf = (item: any) => textIn(item.content ?? item.output);
  const isOwn = (item: any) => item.role === 'assistant' || item.type === 'function_call';
  const last = items.slice(items.findLastIndex(isOwn) + 1);
  const opening = items.slice(0, items.some(isOwn) ? items.findIndex(isOwn) : undefined);
  const by = (role: string, among: any[]) =>
    among
      .filter((item) => item.role === role)
      .map(textOf)
      .join('\n');
  return {
    index,
    at: Date.now(),
    model: body.model,
    turn: items.filter((item, place) => isOwn(item) && !isOwn(items[place - 1])).length + 1,
    system: by('developer', items),
    prompt: by('user', opening),
    text: items.map(textOf).join('\n'),
    lastText: by('user', last),
    results: last
      .filter((item) => item.type === 'function_call_output')
      .map((result) => {
        const call = items.find((item) => item.type === 'function_call' && item.call_id === result.call_id);
        return { name: call.name, input: JSON.parse(call.arguments), text: textOf(result), isError: false };
      }),
    tools: (body.tools ?? []).map((tool: any) => tool.name),
    outputKeys: Object.keys(body.text?.format?.schema?.properties ?? {}),
    inputTokens: countTokens(items),
    body,
  };
}

export function respondAsResponses(response: ServerResponse, request: ModelRequest, reply: ModelReply) {
  if (reply.error) {
    const { status, type, message, resetsIn } = reply.error;
    const limit = resetsIn !== undefined && {
      type: 'usage_limit_reached',
      resets_at: Math.ceil(Date.now() / 1000 + resetsIn),
    };
    const body = JSON.stringify({ error: { type, message, ...limit } });
    return void response.writeHead(status, { 'content-type': 'application/json' }).end(body);
  }
  const send = (type: string, data: object) =>
    response.write(`event: ${type}\ndata: ${JSON.stringify({ type, ...data })}\n\n`);
  const id = `resp_${randomUUID()}`;
  const text = reply.json === undefined ? reply.text : JSON.stringify(reply.json);
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  send('response.created', { response: { id } });
  if (text !== undefined) {
    const item = { type: 'message', role: 'assistant', content: [{ type: 'output_text', text }] };
    send('response.output_item.done', { item });
  }
  for (const tool of reply.tools ?? []) {
    // The tools of an MCP server are in a namespace.
    const [, namespace, name] = /^(?:(mcp__.+)__)?(.+)$/.exec(tool.name)!;
    const call = { call_id: randomUUID(), namespace, name, arguments: JSON.stringify(tool.input ?? {}) };
    send('response.output_item.done', { item: { type: 'function_call', ...call } });
  }
  if (reply.stall) return;
  const { input = request.inputTokens, output = countTokens([text, reply.tools]) } = reply.usage ?? {};
  const usage = { input_tokens: input, output_tokens: output, total_tokens: input + output };
  send('response.completed', { response: { id, usage } });
  response.end();
}
