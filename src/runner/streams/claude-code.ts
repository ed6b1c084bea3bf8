import type { AgentActivity } from '../../core/work';
import { priceTokens } from '../../core/model-table';
import { addUsage, NO_USAGE, type Usage } from '../../core/usage';
import type { Denial, Failure, FailureKind, UsageLimit } from '../../core/work';
import { limitIn } from '../../system/limit-text';
import type { StreamOptions } from '../job';
import { amount, type Dialect, type Reading } from './dialect';

type ApiUsage = Partial<Record<`${'input' | 'output' | 'cache_read_input' | 'cache_creation_input'}_tokens`, number>>;
type ModelUsage = Record<`${'input' | 'output' | 'cacheReadInput' | 'cacheCreationInput'}Tokens` | 'costUSD', number>;

interface Message {
  id?: string;
  model?: string;
  usage?: ApiUsage;
  content?: Block[];
}

interface Block {
  type: string;
  text?: string;
  name?: string;
  input?: Record<string, unknown>;
  id?: string;
  tool_use_id?: string;
  content?: unknown;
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
  api_error_code?: string;
  rate_limit_info?: { status: string; resetsAt?: number };
  permission_denials?: { tool_use_id: string; tool_name: string; tool_input?: Block['input'] }[];
  /** These two are of a `permission_denied` line. */
  tool_use_id?: string;
  decision_reason_type?: string;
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
  /** Tool calls that have no result yet, and the ids of those that were denied. */
  const open = new Map<string | undefined, Block>();
  const denied = new Set<string | undefined>();
  let resetsAt: number | undefined;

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

  /** A denial is told of as it happens, and again in the result. */
  function deny(id: string | undefined, call = open.get(id), isOutside = false): Denial[] {
    if (!call || denied.has(id)) return [];
    denied.add(id);
    const { tool = '', summary = '', file } = activityOf(call);
    return [{ tool, summary, path: isOutside ? file : undefined }];
  }

  /** A tool that `allowedTools` leaves out is not offered, and a call to it gets only an error. */
  function closeCall({ tool_use_id: id, content }: Block): Denial[] {
    const denials = /^<tool_use_error>.*is disabled for this session/.test(String(content)) ? deny(id) : [];
    open.delete(id);
    return denials;
  }

  return (line: Line): Reading => {
    const { type, event, message = {}, parent_tool_use_id: speaker } = line;
    if (type === 'system' && line.subtype === 'init') return { sessionId: line.session_id };
    if (type === 'system' && line.subtype === 'permission_denied') {
      return { denials: deny(line.tool_use_id, undefined, line.decision_reason_type === 'workingDir') };
    }
    if (type === 'rate_limit_event') {
      const { status, resetsAt: seconds } = line.rate_limit_info!;
      resetsAt = status === 'rejected' && seconds ? seconds * 1000 : undefined;
    }
    if (type === 'user') return { denials: message.content!.flatMap(closeCall) };
    if (type === 'assistant') {
      const blocks = (message.content ?? []).filter((block) => block.type === 'tool_use' || block.text);
      for (const block of blocks) if (block.type === 'tool_use') open.set(block.id, block);
      return { usage: count(message), activities: blocks.map(activityOf) };
    }
    if (type === 'result') {
      const failure = failureIn(line);
      return {
        sessionId: line.session_id,
        usage: settle(line),
        answer: line.result,
        denials: line.permission_denials?.flatMap(({ tool_use_id: id, tool_name: name, tool_input: input }) =>
          deny(id, { type: 'tool_use', name, input }),
        ),
        end: { failure, limit: failure && limitOf(line, failure, resetsAt) },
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

function activityOf({ type, text, name, input = {} }: Block): AgentActivity {
  if (type !== 'tool_use') return { summary: text };
  const file = typeof input.file_path === 'string' ? input.file_path : undefined;
  return { tool: name, file, summary: file ?? (input.command ? String(input.command) : JSON.stringify(input)) };
}

/** Claude Code sits out a short rate limit itself, so any 429 that ends its run is a usage limit. */
function limitOf(line: Line, { message }: Failure, resetsAt?: number): UsageLimit | undefined {
  if (!line.api_error_status) return undefined;
  if (line.api_error_status === 429 && resetsAt) return { message, resetsAt };
  if (limitIn(`${line.api_error_code} ${message}`)?.isCap) return { message, isCap: true };
  return line.api_error_status === 429 ? { message } : undefined;
}

function failureIn({ is_error, subtype = 'success', api_error_status, result, errors }: Line): Failure | undefined {
  if (!is_error && subtype === 'success') return undefined;
  const cause = errors?.join('; ') || result || subtype;
  let kind: FailureKind = 'exit';
  if ([400, 401, 403, 404].includes(api_error_status ?? 0) || /not logged in|api key/i.test(cause)) kind = 'setup';
  if (subtype === 'error_max_turns') kind = 'turns';
  if (subtype === 'error_max_budget_usd') kind = 'budget';
  const advice = /not logged in/i.test(cause)
    ? '. Run "claude" and sign in where the worker runs, or set ANTHROPIC_API_KEY there.'
    : '';
  return { kind, message: `Claude Code: ${cause}${advice}` };
}
