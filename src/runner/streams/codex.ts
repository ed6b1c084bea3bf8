import type { AgentActivity } from '../../core/work';
import { priceTokens } from '../../core/model-table';
import type { Usage } from '../../core/usage';
import { limitIn } from '../../system/limit-text';
import type { StreamOptions } from '../job';
import { amount, type Dialect, type Reading } from './dialect';

interface Item {
  id: string;
  type: string;
  text?: string;
  command?: string;
  status?: string;
  query?: string;
  tool?: string;
  arguments?: unknown;
  changes?: { path: string; kind: string }[];
}

interface Line {
  type: string;
  thread_id?: string;
  item?: Item;
  error?: { message?: string };
  usage?: Partial<Record<`${'input' | 'cached_input' | 'output'}_tokens`, number>>;
}

const REJECTED = /invalid_request_error|authentication_error|status:? 40[0134]\b|api[ _]key/i;

export function codexDialect({ model = 'codex', prices, earlierUsage, timeZone }: StreamOptions): Dialect {
  const told = new Set<string>();

  /** Codex counts over its whole thread, so the runs that this one resumes are taken off. */
  function ownUsage(usage: Line['usage'] = {}): Usage {
    const [inputTokens, output] = [amount(usage.input_tokens), amount(usage.output_tokens)];
    const cacheRead = Math.min(amount(usage.cached_input_tokens), inputTokens);
    const whole = priceTokens(model, { input: inputTokens - cacheRead, output, cacheRead }, prices);
    if (!earlierUsage || inputTokens <= earlierUsage.inputTokens) return whole;
    return {
      ...whole,
      inputTokens: inputTokens - earlierUsage.inputTokens,
      outputTokens: amount(output - earlierUsage.outputTokens),
      costUsd: amount(whole.costUsd - earlierUsage.costUsd),
    };
  }

  return ({ type, thread_id, item, usage, error }: Line): Reading => {
    if (type === 'thread.started') return { sessionId: thread_id };
    if (type === 'turn.completed') return { usage: ownUsage(usage), end: {} };
    if (type === 'turn.failed') {
      const message = `Codex: ${error?.message ?? 'the turn failed'}`;
      return {
        end: {
          failure: { kind: REJECTED.test(message) ? 'setup' : 'exit', message },
          limit: limitIn(message, timeZone),
        },
      };
    }
    if (item?.type === 'agent_message') {
      return type === 'item.completed' ? { answer: item.text, activities: [{ summary: item.text }] } : {};
    }
    if (!item) return {};
    const calls = toolCallsIn(item);
    const declined = item.status === 'declined' && type === 'item.completed' ? calls : [];
    // Some items are told of as they start and again as they end, others only as they end.
    const activities = told.has(item.id) ? [] : calls;
    told.add(item.id);
    return { activities, denials: declined.map(({ tool = '', summary = '' }) => ({ tool, summary })) };
  };
}

function toolCallsIn(item: Item): AgentActivity[] {
  switch (item.type) {
    case 'command_execution':
      return [{ tool: 'shell', summary: item.command }];
    case 'file_change':
      return (item.changes ?? []).map(({ path, kind }) => ({ tool: 'edit', file: path, summary: `${kind} ${path}` }));
    case 'mcp_tool_call':
      return [{ tool: item.tool, summary: JSON.stringify(item.arguments) }];
    case 'web_search':
      return [{ tool: 'web_search', summary: item.query }];
    default:
      return [];
  }
}
