// Between Unknot's requests and turns, and those of the Messages API.
import type {
  ContentBlock,
  ContentBlockParam,
  Message,
  MessageCreateParamsBase,
  MessageParam,
} from '@anthropic-ai/sdk/resources/messages';
import { priceTokens } from '../../core/model-table';
import type { Usage } from '../../core/usage';
import type { ModelFailure } from '../call';
import { textOf, type AnswerBlock, type ModelTurn } from '../conversation';
import type { ProviderCall } from '../providers/provider';

const CACHED = { cache_control: { type: 'ephemeral' } } as const;

const UNFINISHED: Partial<Record<string, ModelTurn['unfinished']>> = {
  max_tokens: 'cut',
  model_context_window_exceeded: 'full',
  pause_turn: 'paused',
  schema_enforcement_failed: 'discarded',
};

export function toParams({ id, request }: ProviderCall, cachesWholeRequest: boolean): MessageCreateParamsBase {
  const { system, messages, maxTokens, tools, forbidsCalls, schema, caches } = request;
  return {
    model: id,
    max_tokens: maxTokens,
    system,
    messages: caches && !cachesWholeRequest ? withLastBlockCached(messages) : messages,
    ...(caches && cachesWholeRequest && CACHED),
    ...(tools && { tools }),
    ...(forbidsCalls && { tool_choice: { type: 'none' } }),
    ...(schema && { output_config: { format: { type: 'json_schema', schema } } }),
  };
}

function withLastBlockCached(messages: ProviderCall['request']['messages']): MessageParam[] {
  const { role, content } = messages.at(-1)!;
  const marked = { ...content.at(-1)!, ...CACHED } as ContentBlockParam;
  return [...messages.slice(0, -1), { role, content: [...content.slice(0, -1), marked] }];
}

export function toTurn(message: Message): ModelTurn | ModelFailure {
  const reason = message.stop_reason ?? '';
  const blocks = UNFINISHED[reason] === 'discarded' ? [] : message.content.flatMap(toBlock);
  if (reason === 'refusal') {
    const { category, explanation } = message.stop_details ?? {};
    const why = (explanation ?? textOf(blocks)).trim();
    return { kind: 'refusal', error: `The model refused${category ? ` (${category})` : ''}${why ? `: ${why}` : '.'}` };
  }
  const { input, output, cacheRead, cacheWrite } = tokensOf(message);
  return {
    kind: 'answered',
    // Thinking that led nowhere before the end is dropped: a message may not end with it.
    content: blocks.slice(0, blocks.findLastIndex(({ type }) => type === 'text' || type === 'tool_use') + 1),
    contextTokens: input + output + cacheRead + cacheWrite,
    unfinished: UNFINISHED[reason],
  };
}

/** Only what the API takes back. */
function toBlock(block: ContentBlock): AnswerBlock[] {
  switch (block.type) {
    case 'text':
      return block.text.trim() ? [{ type: 'text', text: block.text }] : [];
    case 'tool_use':
      return [{ type: 'tool_use', id: block.id, name: block.name, input: block.input }];
    case 'thinking':
    case 'redacted_thinking':
      return [block];
    default:
      return [];
  }
}

export function usageOf(message: Message, { model, prices }: ProviderCall, estimatedOutput = 0): Usage {
  const tokens = tokensOf(message);
  return priceTokens(model, { ...tokens, output: Math.max(tokens.output, estimatedOutput) }, prices);
}

function tokensOf({ usage }: Message): Record<'input' | 'output' | 'cacheRead' | 'cacheWrite', number> {
  return {
    input: usage.input_tokens ?? 0,
    output: usage.output_tokens ?? 0,
    cacheRead: usage.cache_read_input_tokens ?? 0,
    cacheWrite: usage.cache_creation_input_tokens ?? 0,
  };
}
