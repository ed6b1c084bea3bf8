import { check, faultsOf } from './checking';

const mission = (agent: object) => ({ team: [{ name: 'a', ...agent }], tasks: [{ title: 'T', description: 'Do.' }] });
const server = (fields: object) => ({ mcpServers: { s: fields } });

test.each([
  [{ preset: 'acp' }, /command: is required with the preset acp/],
  [{ preset: 'codex', command: 'x' }, /either a command or a preset/],
  [{ command: 'x', args: ['-v'] }, /args: is for a preset/],
  [{ preset: 'codex', hooks: false }, /hooks: is for the preset claude-code/],
  [{ preset: 'claude-code', args: ['--settings', 'mine.json'] }, /keeps hooks off/],
  [{ command: 'x', ...server({ command: 'y' }) }, /mcpServers: cannot be given/],
  [{ mcpServers: { unknot: { command: 'y' } } }, /Unknot's own server/],
  [server({}), /either a command or a url/],
  [server({ url: 'ftp://host' }), /must be a URL/],
  [server({ url: 'http://host', env: {} }), /env: is for a server with a command/],
  [server({ url: 'http://host', headers: { Authorization: 'Bearer abc' } }), /must come from an environment variable/],
])('the agent %j is refused', (agent, fault) => {
  expect(faultsOf(() => check(mission(agent)))).toEqual([expect.stringMatching(fault)]);
});

test("an ACP agent's model stays as written, and the built-in agent may be allowed a server's tools", () => {
  const acp = check(mission({ preset: 'acp', command: 'x', model: 'openai/gpt-6', allowedTools: ['execute'] }));
  expect([acp.plan.team[0].model, acp.warnings]).toEqual(['openai/gpt-6', []]);
  const builtIn = check(mission({ ...server({ command: 'y' }), allowedTools: ['Read', 'mcp__s__Find'] }));
  expect(builtIn.plan.team[0].allowedTools).toEqual(['read', 'mcp__s__Find']);
});
