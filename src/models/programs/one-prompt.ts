// A program takes one prompt and gives one answer of a given shape. So a conversation is written out for it, and a
// turn with tools is asked for as an answer that lists the calls.
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { tokensOf, type Usage } from '../../core/usage';
import { textOf, type AnswerBlock, type Block } from '../conversation';
import type { ModelRequest, Sent } from '../providers/provider';
import { readAnswer } from '../shape';

const turnSchema = z.object({
  text: z.string().describe('What you say'),
  calls: z.array(z.object({ name: z.string(), input: z.string().describe('The arguments, as a JSON object') })),
});

export function promptOf(request: ModelRequest): { prompt: string; schema?: Record<string, unknown> } {
  const { messages, tools, forbidsCalls, schema } = request;
  // A program would take a prompt that starts with a slash for a command.
  if (messages.length === 1 && !tools) return { prompt: `Request:\n${textOf(messages[0]!.content)}`, schema };
  const said = messages.map(({ role, content }) => JSON.stringify({ role, content: content.flatMap(shown) }));
  const prompt = `You are the assistant in this conversation. Give its next message.\n${said.join('\n')}`;
  if (!offersTools(request)) return { prompt: forbidsCalls ? `${prompt}\nCall no tool.` : prompt, schema };
  const { $schema, ...turn } = z.toJSONSchema(turnSchema);
  const offer = 'To use any of these tools, list it under "calls". Its result will come in the next message.';
  return { prompt: `${prompt}\n\n${offer}\n${JSON.stringify(tools)}`, schema: turn };
}

export function answered(request: ModelRequest, text: string, usage: Usage): Sent {
  const read = offersTools(request) ? readAnswer(text, turnSchema) : undefined;
  const turn = read && 'answer' in read ? read.answer : { text, calls: [] };
  const content: AnswerBlock[] = turn.text.trim() ? [{ type: 'text', text: turn.text }] : [];
  for (const { name, input } of turn.calls) {
    const given = readAnswer(input, z.looseObject({}));
    content.push({ type: 'tool_use', id: `call_${randomUUID()}`, name, input: 'answer' in given ? given.answer : {} });
  }
  return { outcome: { kind: 'answered', content, contextTokens: tokensOf(usage) }, usage };
}

function offersTools({ tools = [], forbidsCalls }: ModelRequest): boolean {
  return tools.length > 0 && !forbidsCalls;
}

function shown(block: Block): Block[] {
  if (block.type === 'thinking' || block.type === 'redacted_thinking') return [];
  if (block.type === 'image') return [{ type: 'text', text: '(An image, which this model cannot be shown.)' }];
  if (block.type !== 'tool_result' || typeof block.content === 'string') return [block];
  return [{ ...block, content: textOf(block.content.flatMap(shown)) }];
}
