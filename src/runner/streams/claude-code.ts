import type { AgentActivity } from '../../core/work';
import { priceTokens } from '../../core/model-table';
import { addUsage, NO_USAGE, type Usage } from '../../core/usage';
import type { Failure, FailureKind } from '../../core/work';
import type { StreamOptions } from '../job';
import { amount, type Dialect, type Reading } from './dialect';

type ApiUsage = Partial<Record<`${'input' | 'output' | 'cache_read_input' | 'cache_creation_input'}_tokens`, number>>;
type ModelUsage = Record<`${'input' | 'output' | 'cacheReadInput' | 'cacheCreationInput'}Tokens` | 'costUSD', number>;

interface Message {
  id?: string;
  model?: string;
  usage?: ApiUsage;
  content?: { type: string; text?: string; name?: string; input?: Record<string, unknown> }[];
}

interface Line {
  type: string;
  subtype?: string;
  session_id?: string;
  /** Set in the lines of a subagent. */
  parent_tool_use_id?: string | null;
  message?: Message;
  event?: { type: string; message?: Message; usage?: ApiUsage };
  is_error?: boolean;
  api_error_status?: number | null;
  result?: string;
  errors?: string[];
  usage?: ApiUsage;
  total_cost_usd?: number;
  model_usage_since_last_result?: Record<string, ModelUsage>;
}

export function claudeCodeDialect({ model = '', prices }: StreamOptions): Dialect {
  /** The model calls since the last result. A call is told of in several lines, and the last has the full count. */
  const calls = new Map<string | undefined, { model: string; usage: ApiUsage }>();
  const streaming = new Map<Line['parent_tool_use_id'], string | undefined>();
  let settled = NO_USAGE;

  function priced(model: string, usage: ApiUsage): Usage {
    const [input, output] = [amount(usage.input_tokens), amount(usage.output_tokens)];
    const [cacheRead, cacheWrite] = [amount(usage.cache_read_input_tokens), amount(usage.cache_creation_input_tokens)];
    return priceTokens(model, { input, output, cacheRead, cacheWrite }, prices);
  }

  function streamed(): Usage {
    return [...calls.values()].map((call) => priced(call.model, call.usage)).reduce(addUsage, NO_USAGE);
  }

  function count(message: Message): Usage {
    const call = calls.get(message.id) ?? { model: message.model ?? model, usage: {} };
    for (const [field, tokens] of Object.entries(message.usage ?? {}) as [keyof ApiUsage, unknown][]) {
      call.usage[field] = Math.max(amount(call.usage[field]), amount(tokens));
    }
    calls.set(message.id, call);
    return addUsage(settled, streamed());
  }

  /** In a resumed session `total_cost_usd` may include earlier runs, so the figures for this one are preferred. */
  function settle(line: Line): Usage {
    let own = line.usage ? priced([...calls.values()][0]?.model ?? model, line.usage) : streamed();
    if (line.total_cost_usd !== undefined)
      own = { inputTokens: own.inputTokens, outputTokens: own.outputTokens, costUsd: amount(line.total_cost_usd) };
    const recent = line.model_usage_since_last_result;
    if (recent) own = Object.values(recent).map(usageOfModel).reduce(addUsage, NO_USAGE);
    calls.clear();
    return (settled = addUsage(settled, own));
  }

  return (line: Line): Reading => {
    const { type, event, message = {}, parent_tool_use_id: speaker } = line;
    if (type === 'system' && line.subtype === 'init') return { sessionId: line.session_id };
    if (type === 'assistant') return { usage: count(message), activities: activitiesIn(message) };
    if (type === 'result') {
      return {
        sessionId: line.session_id,
        usage: settle(line),
        answer: line.result,
        end: { failure: failureIn(line) },
      };
    }
    if (type !== 'stream_event') return {};
    if (event?.message) streaming.set(speaker, event.message.id);
    const counted = event?.message ?? (event?.usage && { id: streaming.get(speaker), usage: event.usage });
    return { fragment: true, usage: counted && count(counted) };
  };
}

function usageOfModel(used: ModelUsage): Usage {
  return {
    inputTokens: amount(used.inputTokens) + amount(used.cacheReadInputTokens) + amount(used.cacheCreationInputTokens),
    outputTokens: amount(used.outputTokens),
    costUsd: amount(used.costUSD),
  };
}

function activitiesIn({ content = [] }: Message): AgentActivity[] {
  return content.flatMap(({ type, text, name, input = {} }): AgentActivity[] => {
    if (type === 'text' && text) return [{ summary: text }];
    if (type !== 'tool_use') return [];
    const file = typeof input.file_path === 'string' ? input.file_path : undefined;
    return [{ tool: name, file, summary: file ?? (input.command ? String(input.command) : JSON.stringify(input)) }];
  });
}

function failureIn({ is_error, subtype = 'success', api_error_status, result, errors }: Line): Failure | undefined {
  if (!is_error && subtype === 'success') return undefined;
  const cause = errors?.join('; ') || result || subtype;
  let kind: FailureKind = 'exit';
  if ([400, 401, 403, 404].includes(api_error_status ?? 0) || /not logged in|api key/i.test(cause)) kind = 'setup';
  if (subtype === 'error_max_turns') kind = 'turns';
  if (subtype === 'error_max_budget_usd') kind = 'budget';
  const advice = /not logged in/i.test(cause) ? '. Set ANTHROPIC_API_KEY where the worker starts.' : '';
  return { kind, message: `Claude Code: ${cause}${advice}` };
}
