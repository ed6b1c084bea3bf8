// The built-in agent's connections to its MCP servers. One lasts from call to call, since a server may hold state such
// as a browser. It is made again when it is needed and gone, as after a worker's restart.
import type { Client } from '@modelcontextprotocol/sdk/client/index.js' with { 'resolution-mode': 'import' };
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import type { Tool as ServerTool } from '@modelcontextprotocol/sdk/types.js';
import { LRUCache } from 'lru-cache';
import { causeOf, EnvironmentError } from '../../core/errors';
import type { Agent } from '../../core/plan/schema';
import type { Failure } from '../../core/work';
import { fetchFor } from '../../system/fetch';
import { valuesOf } from '../../commands/mcp-servers';
import { startPipedRun, stopPipedRuns, type PipedRun } from '../../commands/piped-run';
import type { Step } from '../step';

/** A server that `npx` must download first takes a while. */
const START_TIME = 120_000;
const MAX_TOOLS = 1000;
/** Nothing tells a worker that a task was cancelled, so a connection over HTTP is dropped after this long unused. */
const IDLE_TIME = 3_600_000;

export interface Connection {
  client: Client;
  tools: ServerTool[];
  /** Absent for a server with a url. */
  run?: PipedRun;
}

/** A server could not be started or reached. */
export class ServerError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

const connections = new LRUCache<string, Connection>({
  ttl: IDLE_TIME,
  ttlAutopurge: true,
  updateAgeOnGet: true,
  dispose: (connection) => void close(connection).catch(() => {}),
});

const keyOf = ({ attempt }: Step, server: string): string => `${attempt.scope}/${attempt.number}/${server}`;

export async function connectionTo(step: Step, agent: Agent, server: string): Promise<Connection> {
  const key = keyOf(step, server);
  const known = connections.get(key);
  if (known?.client.transport) return known;
  const connection = await connect(step, agent, server);
  connections.set(key, connection);
  return connection;
}

/** The next call to this server connects afresh. */
export function disconnect(step: Step, server: string): void {
  connections.delete(keyOf(step, server));
}

/** Returns once the processes of the agent's servers are gone. */
export async function closeServers(step: Step, { mcpServers }: Agent): Promise<void> {
  if (!mcpServers) return;
  for (const server of Object.keys(mcpServers)) disconnect(step, server);
  await stopPipedRuns(step.host, step.attempt);
}

async function connect(step: Step, agent: Agent, server: string): Promise<Connection> {
  // Loaded on first use, since most agents have no server.
  const { Client } = await import('@modelcontextprotocol/sdk/client/index.js');
  const connection: Connection = { client: new Client({ name: 'unknot', version: '1' }), tools: [] };
  const { client, tools } = connection;
  let ending: Failure | undefined;
  try {
    const { transport, run } = await transportTo(step, agent, server);
    connection.run = run;
    void run?.ended.then((failure) => {
      ending = failure;
      return transport.close();
    });
    const patience = { timeout: START_TIME, signal: step.signal };
    await client.connect(transport, patience);
    let cursor: string | undefined;
    for (let pages = 0; client.getServerCapabilities()?.tools && (pages === 0 || cursor); pages++) {
      const page = await client.listTools({ cursor }, patience);
      tools.push(...page.tools);
      if (Math.max(tools.length, pages) > MAX_TOOLS) throw new EnvironmentError(`it has over ${MAX_TOOLS} tools`);
      cursor = page.nextCursor;
    }
    return connection;
  } catch (error) {
    const isLasting = error instanceof EnvironmentError || ending?.kind === 'setup';
    const message = step.clean(`Cannot use the MCP server "${server}": ${ending?.message ?? causeOf(error)}`);
    await close(connection);
    throw new ServerError({ kind: isLasting ? 'setup' : 'exit', message });
  }
}

async function transportTo(step: Step, agent: Agent, name: string): Promise<{ transport: Transport; run?: PipedRun }> {
  const { host, attempt, secrets } = step;
  const { url, command, args = [] } = agent.mcpServers![name]!;
  const values = valuesOf(agent, name, host.env);
  if (url) {
    const { StreamableHTTPClientTransport } = await import('@modelcontextprotocol/sdk/client/streamableHttp.js');
    const options = { requestInit: { headers: values }, fetch: fetchFor(host.env) };
    return { transport: new StreamableHTTPClientTransport(new URL(url), options) };
  }
  // The client's own transport for stdio must start the process itself. This one takes any two streams.
  const { StdioServerTransport } = await import('@modelcontextprotocol/sdk/server/stdio.js');
  const run = await startPipedRun(host, attempt, { argv: [command!, ...args], variables: values, secrets });
  return { transport: new StdioServerTransport(run.stdout, run.stdin), run };
}

async function close({ client, run }: Connection): Promise<void> {
  await client.close();
  await run?.stop();
}
