// The built-in agent with real MCP servers.
import { createServer } from 'node:http';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { commandActivities } from '../../../activities/commands';
import { agentActivities } from '../../../activities/agent';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import { identify } from '../../../src/system/process-identity';
import { listen } from '../../support/loopback';
import { mcpServer, notesServer, PIXEL } from '../../support/mcp-server';
import { until } from '../../support/until';
import { agentFor, call, newActivity, plays } from '../../unit/agent/loop';

const notes = (tool: string) => call(`mcp__notes__${tool}`);
const withServer = (server: object, fields: object = {}) => ({ mcpServers: { notes: server }, ...fields });

test('a server lasts from call to call, is started again if it dies, and ends with the agent', async () => {
  const script = plays(...['pid', 'token', 'screen_shot', 'pid', 'crash', 'pid'].map(notes));
  const agent = withServer({ ...mcpServer, env: { TOKEN: 'Bearer ${NOTES_KEY}' } });
  const it = await agentFor(script, { agent, env: { NOTES_KEY: 'a-long-secret' } });
  expect((await it.run()).next.kind).toBe('done');
  const [first, token, , second, crash, third] = it.results().map(({ text }) => text);
  expect([token, second]).toEqual(['Bearer [redacted] for task', first]);
  expect(JSON.stringify(it.model.requests[3].body)).toContain(PIXEL);
  expect(crash).toMatch(/got no answer.*check before you repeat it/);
  expect(third).toMatch(/^\d+$/);
  expect([first, third].map((pid) => identify(Number(pid)))).toEqual([undefined, undefined]);
});

test('a call that was cut short is not sent again', async () => {
  const agent = agentSchema.parse({ name: 'coder', ...withServer(mcpServer) });
  const it = await agentFor(plays(notes('hang')), { agent, attempt: { sideEffects: true } });
  const { head } = (await it.turn()).value;
  const activity = newActivity();
  const calling = activity.run(agentActivities(it.host).callTool, { attempt: it.attempt, agent, head, locks: [] });
  const pid = await until(() => it.content('hung'));
  activity.cancel();
  await expect(calling).rejects.toThrow(/cancel/i);
  expect(identify(Number(pid))).toBeDefined();
  expect((await it.tool(head)).next.failure).toEqual({ kind: 'lost', message: expect.stringContaining('interrupted') });
  expect([it.content('hung'), identify(Number(pid))]).toEqual([pid, undefined]);
});

test("a server is stopped with its attempt's other processes", async () => {
  const it = await agentFor(plays(notes('pid'), call('ls')), { agent: withServer(mcpServer) });
  await it.turn((await it.tool((await it.turn()).value.head)).head);
  const pid = Number(it.results()[0]!.text);
  expect(identify(pid)).toBeDefined();
  await commandActivities(it.host).stopRuns({ scope: it.attempt.scope });
  expect(identify(pid)).toBeUndefined();
});

test('a server at a url gets its headers, and only the allowed tools are offered', async () => {
  const seen = new Set();
  const port = await listen(
    createServer(async (request, response) => {
      seen.add(request.headers['x-team']);
      const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
      await notesServer().connect(transport);
      await transport.handleRequest(request, response);
    }),
  );
  const agent = withServer(
    { url: `http://127.0.0.1:${port}/`, headers: { 'X-Team': '${TEAM}' } },
    { allowedTools: ['mcp__notes__p*'] },
  );
  const it = await agentFor(plays(notes('pid'), notes('token')), { agent, env: { TEAM: 'red' } });
  await it.run();
  expect(it.model.requests[0].tools).toEqual(['reply', 'mcp__notes__pid']);
  expect([it.results()[0]!.text, [...seen]]).toEqual([`${process.pid}`, ['red']]);
  expect(it.state.steps.flatMap(({ denial }) => denial?.tool ?? [])).toEqual(['mcp__notes__token']);
});

test.each([
  [{ command: 'no-such-server' }, 'setup', /no-such-server/],
  [{ command: 'sh', args: ['-c', 'echo Bad token >&2; exit 3'] }, 'exit', /Bad token/],
  [{ command: 'true', env: { A: '${UNSET}' } }, 'setup', /UNSET, which is not set/],
])('the server %j fails the attempt before any call to the model', async (server, kind, cause) => {
  const it = await agentFor(plays(), { agent: withServer(server) });
  const { failure } = (await it.run()).next;
  expect(failure).toEqual({ kind, message: expect.stringMatching(/^Cannot use the MCP server "notes": /) });
  expect([failure.message, it.model.requests]).toEqual([expect.stringMatching(cause), []]);
});
