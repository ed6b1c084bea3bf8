import { createHash } from 'node:crypto';

export interface ModelRequest {
  /** From 0, over all requests that reached the script. */
  index: number;
  at: number;
  model: string;
  /** From 1: one more than the assistant messages in this conversation. */
  turn: number;
  system: string;
  /** The first user message. */
  prompt: string;
  /** The system prompt and every message, tool results included. */
  text: string;
  /** The last message's text, without its tool results. */
  lastText: string;
  /** The last message's tool results. */
  results: { name: string; input: any; text: string; isError: boolean }[];
  /** Names of the tools on offer. */
  tools: string[];
  /** Property names of the output schema; empty without one. */
  outputKeys: string[];
  inputTokens: number;
  body: any;
}

export const blocksOf = (content: any): any[] =>
  typeof content === 'string' ? [{ type: 'text', text: content }] : (content ?? []);

const textIn = (blocks: any[]): string =>
  blocks.flatMap((block) => block.text ?? (block.content ? textIn(blocksOf(block.content)) : [])).join('\n');

export const countTokens = (content: unknown) => Math.ceil(Buffer.byteLength(JSON.stringify(content)) / 4);

export const promptTokens = (body: any) => countTokens([body.system, body.tools, body.messages, body.output_config]);

/** These models refuse a forced tool, and bind a thinking block to everything that came before it. */
export const isStrictModel = (model: string) => /-(sonnet-5-5|opus-5-5|fable-5-[1-9])/.test(model);

/** The signature of a thinking block in the message at `position`. */
export function sign(body: any, position: number, thinking: string) {
  const earlier = body.messages.slice(0, position).map(({ role, content }: any) => [role, blocksOf(content)]);
  const bound = isStrictModel(body.model) ? [blocksOf(body.system), body.tools, earlier] : [];
  const json = JSON.stringify([thinking, bound], (key, value) => (key === 'cache_control' ? undefined : value));
  return createHash('sha256').update(json).digest('base64');
}

export function describeRequest(body: any, index: number): ModelRequest {
  const messages: any[][] = body.messages.map((message: any) => blocksOf(message.content));
  // Claude Code ends a request with a system message for some models.
  const end = body.messages.findLastIndex(({ role }: any) => role !== 'system');
  const last = messages[end]!;
  const system = textIn(blocksOf(body.system));
  return {
    index,
    at: Date.now(),
    model: body.model,
    turn: body.messages.filter((message: any) => message.role === 'assistant').length + 1,
    system,
    prompt: textIn(messages[0]!),
    get text() {
      return [system, ...messages.map(textIn)].join('\n');
    },
    lastText: textIn(last.filter((block) => block.type === 'text')),
    results: last
      .filter((block) => block.type === 'tool_result')
      .map((result) => {
        const { name, input } = messages.flat().find((block) => block.id === result.tool_use_id);
        return { name, input, text: textIn([result]), isError: result.is_error === true };
      }),
    tools: (body.tools ?? []).map((tool: any) => tool.name),
    outputKeys: Object.keys(body.output_config?.format?.schema.properties ?? {}),
    inputTokens: promptTokens(body),
    body,
  };
}
