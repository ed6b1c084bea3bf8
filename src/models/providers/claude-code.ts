// The user's own `claude` program, on whatever it is signed in with. It gets no tools, so it can only answer.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { addUsage, NO_USAGE, type Usage } from '../../core/usage';
import { meaningOf } from '../api-errors';
import { answered, promptOf } from '../programs/one-prompt';
import { inEmptyFolder, isInstalled, jsonLines, programEnvironment, runProgram } from '../programs/run';
import type { Provider, ProviderCall, Sent } from './provider';

type ModelUsage = Record<`${'input' | 'output' | 'cacheReadInput' | 'cacheCreationInput'}Tokens` | 'costUSD', number>;

interface Line {
  type: string;
  subtype?: string;
  rate_limit_info?: { status: string; resetsAt?: number };
  is_error?: boolean;
  api_error?: string;
  api_error_status?: number | null;
  stop_reason?: string | null;
  result?: string;
  errors?: string[];
  structured_output?: unknown;
  modelUsage?: Record<string, Partial<ModelUsage>>;
}

export const claudeCode: Provider = {
  lack: (env) => (isInstalled('claude', env) ? undefined : 'install Claude Code (@anthropic-ai/claude-code)'),
  endpoint: () => 'claude-code',
  send: (call) => inEmptyFolder((cwd) => ask(call, cwd)),
};

async function ask(call: ProviderCall, cwd: string): Promise<Sent> {
  const { id, request, allowance } = call;
  const { prompt, schema } = promptOf(request);
  await writeFile(join(cwd, 'system.txt'), request.system);
  const args = [
    ...['--print', '--safe-mode', '--tools=', '--no-session-persistence', '--system-prompt-file=system.txt'],
    // The partial messages are the signs of life.
    ...['--output-format=stream-json', '--verbose', '--include-partial-messages', '--max-turns=3'],
    ...(schema ? [`--json-schema=${JSON.stringify(schema)}`] : []),
    ...(id ? [`--model=${id}`] : []),
    ...(allowance.maxCostUsd ? [`--max-budget-usd=${allowance.maxCostUsd}`] : []),
  ];
  const env = {
    ...programEnvironment(call.env, /^ANTHROPIC_/),
    // Otherwise "@/some/path" in a task's log would make it read that file and send it along, tools or no tools.
    CLAUDE_CODE_DISABLE_ATTACHMENTS: '1',
    CLAUDE_CODE_MAX_RETRIES: '0',
    CLAUDE_CODE_MAX_OUTPUT_TOKENS: String(request.maxTokens),
  };
  const { stdout, complaint } = await runProgram({ program: 'claude', args, env, cwd, stdin: prompt }, call);
  const lines = jsonLines<Line>(stdout);
  const result = lines.findLast(({ type }) => type === 'result');
  if (!result)
    return { outcome: { kind: lines.length > 0 ? 'failed' : 'rejected', error: complaint }, usage: NO_USAGE };

  const usage = Object.values(result.modelUsage ?? {})
    .map(usageOf)
    .reduce(addUsage, NO_USAGE);
  if (result.structured_output) return answered(request, JSON.stringify(result.structured_output), usage);
  // It ran out of turns or tries before it gave the shape, which is an unusable answer like any other.
  if (!result.is_error || /^error_max_(turns|structured)/.test(result.subtype ?? '')) {
    return answered(request, result.result ?? '', usage);
  }
  const limit = lines.findLast((line) => line.rate_limit_info?.status === 'rejected')?.rate_limit_info;
  return { outcome: failureIn(result, limit), usage };
}

function failureIn(result: Line, limit: Line['rate_limit_info']): Sent['outcome'] {
  const detail = `Claude Code: ${result.errors?.join('; ') || result.result || result.subtype}`;
  if (result.stop_reason === 'refusal') return { kind: 'refusal', error: detail };
  if (result.api_error === 'no_credential') return { kind: 'rejected', error: `${detail}. Run "claude" and sign in.` };
  const isUsedUp = limit !== undefined || result.api_error === 'usage_limit_reached';
  return meaningOf({
    status: result.api_error_status ?? (isUsedUp ? 429 : 500),
    detail,
    code: result.api_error,
    limit: isUsedUp ? { resetsAt: limit?.resetsAt && limit.resetsAt * 1000 } : undefined,
    credentials: "Claude Code's login",
  });
}

function usageOf(used: Partial<ModelUsage>): Usage {
  const { inputTokens = 0, cacheReadInputTokens = 0, cacheCreationInputTokens = 0, outputTokens = 0 } = used;
  const allInput = inputTokens + cacheReadInputTokens + cacheCreationInputTokens;
  return { inputTokens: allInput, outputTokens, costUsd: used.costUSD ?? 0 };
}
