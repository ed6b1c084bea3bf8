// The user's own `codex` program, on whatever it is signed in with. Its tools are turned off, so it can only answer.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { priceTokens } from '../../core/model-table';
import { NO_USAGE } from '../../core/usage';
import { limitIn } from '../../system/limit-text';
import { meaningOf } from '../api-errors';
import { answered, promptOf } from '../programs/one-prompt';
import { inEmptyFolder, isInstalled, jsonLines, programEnvironment, runProgram } from '../programs/run';
import type { Provider, ProviderCall, Sent } from './provider';

/** Whatever could act, read a file or reach the network. Codex ignores a name that it does not know. */
const FEATURES = (
  'shell_tool unified_exec view_image hooks apps plugins multi_agent browser_use computer_use image_generation ' +
  'unbounded_connection_retries'
).split(' ');

interface Line {
  type: string;
  item?: { type: string; text?: string };
  error?: { message?: string };
  usage?: Partial<Record<`${'input' | 'cached_input' | 'output'}_tokens`, number>>;
}

type Schema = { properties?: Record<string, Schema>; required?: string[]; items?: Schema; enum?: unknown[] };

export const codex: Provider = {
  lack: (env) => (isInstalled('codex', env) ? undefined : 'install Codex (@openai/codex)'),
  endpoint: () => 'codex',
  send: (call) => inEmptyFolder((cwd) => ask(call, cwd)),
};

async function ask(call: ProviderCall, cwd: string): Promise<Sent> {
  const { id, model, prices, request } = call;
  const { prompt, schema } = promptOf(request);
  const run = { program: 'codex', env: programEnvironment(call.env, /^CODEX_/), cwd };
  // The user's configuration holds their provider, so it is read; its MCP servers can only be turned off by name.
  const withoutTools = FEATURES.map((feature) => `--config=features.${feature}=false`);
  const listed = await runProgram({ ...run, args: ['mcp', 'list', '--json', ...withoutTools] }, call);
  const [list] = jsonLines<{ servers: { name: string }[] }>([`{"servers":${listed.stdout.join('')}}`]);
  if (!list) return { outcome: { kind: 'rejected', error: listed.complaint }, usage: NO_USAGE };
  const servers = list.servers.map(({ name }) => `${JSON.stringify(name)}={enabled=false}`);

  if (schema) await writeFile(join(cwd, 'schema.json'), JSON.stringify(strict(schema)));
  const args = [
    ...['exec', '--json', '--ephemeral', '--sandbox=read-only', '--skip-git-repo-check', ...withoutTools],
    ...[`--config=mcp_servers={${servers.join(',')}}`, '--config=web_search="disabled"'],
    ...(schema ? ['--output-schema=schema.json'] : []),
    ...(id ? [`--model=${id}`] : []),
    '-',
  ];
  const { stdout, complaint } = await runProgram({ ...run, args, stdin: `${request.system}\n\n${prompt}` }, call);
  const lines = jsonLines<Line>(stdout);
  const end = lines.findLast(({ type }) => type === 'turn.completed' || type === 'turn.failed');
  if (!end) return { outcome: { kind: lines.length > 0 ? 'failed' : 'rejected', error: complaint }, usage: NO_USAGE };
  if (end.type === 'turn.failed')
    return { outcome: failureIn(end.error?.message ?? complaint, call.env.TZ), usage: NO_USAGE };

  const { input_tokens: input = 0, cached_input_tokens: cacheRead = 0, output_tokens: output = 0 } = end.usage ?? {};
  const text = lines.findLast(({ item }) => item?.type === 'agent_message')?.item?.text ?? '';
  return answered(request, text, priceTokens(model, { input: input - cacheRead, cacheRead, output }, prices));
}

/** Codex tells of a failure in words alone. */
function failureIn(message: string, timeZone?: string): Sent['outcome'] {
  const limit = /usage limit/i.test(message) ? { resetsAt: limitIn(message, timeZone)?.resetsAt } : undefined;
  const stated = /\bstatus:? (\d{3})\b/.exec(message)?.[1];
  const unstated = /invalid_request_error|api[ _]key|context window/i.test(message) ? 400 : 500;
  const status = limit ? 429 : Number(stated ?? unstated);
  return meaningOf({ status, detail: `Codex: ${message}`, limit, credentials: "Codex's login" });
}

/** OpenAI's strict form: an enum has a type, and a field that may be left out is there as null. */
function strict(schema: Schema): Schema {
  const { properties, required = [], items, enum: values } = schema;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => [
    name,
    required.includes(name) ? strict(field) : { anyOf: [strict(field), { type: 'null' }] },
  ]);
  return {
    ...schema,
    ...(values && { type: typeof values[0] }),
    ...(items && { items: strict(items) }),
    ...(properties && { properties: Object.fromEntries(fields), required: Object.keys(properties) }),
  };
}
