import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { countTokens, sign, type ModelRequest } from './request';

export interface ModelReply {
  thinking?: string;
  text?: string;
  /** Sent as text, which is how structured output arrives. */
  json?: unknown;
  tools?: { name: string; input?: unknown }[];
  /** By default `tool_use` with tools and `end_turn` without. An answer past `max_tokens` is cut off regardless. */
  stopReason?: string;
  /** By default estimated from the sizes. Output never passes the request's `max_tokens`. */
  usage?: { input?: number; output?: number; cacheRead?: number; cacheWrite?: number };
  /** In dollars, as a gateway states it at the end of a stream. */
  cost?: number;
  /** An HTTP error in place of an answer. Times are in seconds; `resetsIn` makes it a subscription's usage limit. */
  error?: { status: number; type?: string; message?: string; details?: object; retryAfter?: number; resetsIn?: number };
  /** Sends nothing but pings for this long before the content, as the API does while a model thinks. */
  pingsForMs?: number;
  /** Sends the content, and then, in place of the end: an error event of this type, or `disconnect`. */
  streamError?: 'overloaded_error' | 'api_error' | 'disconnect';
  /** Sends the content, and then nothing more. */
  stall?: boolean;
}

const ERROR_TYPES: Record<number, string> = {
  400: 'invalid_request_error',
  401: 'authentication_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  529: 'overloaded_error',
};

export function sendError(response: ServerResponse, error: NonNullable<ModelReply['error']>) {
  const { status, message, details, retryAfter, resetsIn, type = ERROR_TYPES[status] ?? 'api_error' } = error;
  if (resetsIn !== undefined) {
    response.setHeader('anthropic-ratelimit-unified-status', 'rejected');
    response.setHeader('anthropic-ratelimit-unified-reset', Math.ceil(Date.now() / 1000 + resetsIn));
    response.setHeader('anthropic-ratelimit-unified-representative-claim', 'five_hour');
  }
  if (retryAfter !== undefined) response.setHeader('retry-after', retryAfter);
  sendJson(response, status, { type: 'error', error: { type, message: message ?? type, details } });
}

export function respond(response: ServerResponse, request: ModelRequest, reply: ModelReply) {
  if (reply.error) return sendError(response, reply.error);
  const message = compose(request, reply);
  if (request.body.stream) void stream(response, message, reply);
  else if (reply.streamError) response.destroy();
  else if (!reply.stall) sendJson(response, 200, message);
}

function sendJson(response: ServerResponse, status: number, body: unknown) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

function compose({ body, model, inputTokens }: ModelRequest, reply: ModelReply) {
  const { thinking, tools = [], usage = {} } = reply;
  const text = reply.json === undefined ? reply.text : JSON.stringify(reply.json);
  const content: any[] = [];
  if (thinking !== undefined) {
    content.push({ type: 'thinking', thinking, signature: sign(body, body.messages.length, thinking) });
  }
  if (text !== undefined) content.push({ type: 'text', text: text.slice(0, body.max_tokens * 4), citations: null });
  for (const { name, input = {} } of tools) {
    content.push({ type: 'tool_use', id: `toolu_${randomUUID()}`, name, input, caller: { type: 'direct' } });
  }
  const output = usage.output ?? countTokens([thinking, text, tools]);
  const stopReason = reply.stopReason ?? (tools.length > 0 ? 'tool_use' : 'end_turn');
  return {
    id: `msg_${randomUUID()}`,
    type: 'message',
    role: 'assistant',
    model,
    content,
    stop_reason: output > body.max_tokens ? 'max_tokens' : stopReason,
    stop_sequence: null,
    stop_details: stopReason === 'refusal' ? { type: 'refusal', category: null, explanation: text ?? null } : null,
    usage: {
      input_tokens: usage.input ?? inputTokens,
      output_tokens: Math.min(output, body.max_tokens),
      cache_read_input_tokens: usage.cacheRead ?? 0,
      cache_creation_input_tokens: usage.cacheWrite ?? 0,
    },
  };
}

async function stream(response: ServerResponse, message: ReturnType<typeof compose>, reply: ModelReply) {
  const send = (type: string, data = {}) =>
    response.write(`event: ${type}\ndata: ${JSON.stringify({ type, ...data })}\n\n`);
  const { content, stop_reason, stop_details, usage } = message;
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  const opening = { content: [], stop_reason: null, stop_details: null, usage: { ...usage, output_tokens: 1 } };
  send('message_start', { message: { ...message, ...opening } });
  send('ping');
  for (let waited = 0; waited < (reply.pingsForMs ?? 0); waited += 50) await sleep(50).then(() => send('ping'));
  for (const [index, block] of content.entries()) {
    const { empty, deltas } = split(block, stop_reason === 'max_tokens' && index === content.length - 1);
    send('content_block_start', { index, content_block: { ...block, ...empty } });
    for (const delta of deltas) send('content_block_delta', { index, delta });
    send('content_block_stop', { index });
  }

  if (reply.stall) return;
  if (reply.streamError === 'disconnect') return void response.socket?.end();
  if (reply.streamError) {
    send('error', { error: { type: reply.streamError, message: reply.streamError } });
  } else {
    const delta = { stop_reason, stop_details, stop_sequence: null };
    send('message_delta', { delta, usage: { output_tokens: usage.output_tokens, cost: reply.cost } });
    send('message_stop');
  }
  response.end();
}

/** A block as it starts, and the deltas that fill it. A call that is cut off loses the end of its JSON. */
function split(block: any, cutOff: boolean): { empty: object; deltas: object[] } {
  const pieces = (text: string) => text.match(/.{1,500}/gsu) ?? [];
  if (block.type === 'text') {
    return { empty: { text: '' }, deltas: pieces(block.text).map((text) => ({ type: 'text_delta', text })) };
  }
  if (block.type === 'thinking') {
    const deltas: object[] = pieces(block.thinking).map((thinking) => ({ type: 'thinking_delta', thinking }));
    if (!cutOff) deltas.push({ type: 'signature_delta', signature: block.signature });
    return { empty: { thinking: '', signature: '' }, deltas };
  }
  const json = JSON.stringify(block.input).slice(0, cutOff ? -3 : undefined);
  return {
    empty: { input: {} },
    deltas: pieces(json).map((partial_json) => ({ type: 'input_json_delta', partial_json })),
  };
}
