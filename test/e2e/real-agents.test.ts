// The real Claude Code, Codex and opencode, with the stand-in for their model.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { agentPrograms } from '../support/agent-programs';
import { tempFolder } from '../support/folders';
import { mcpServer } from '../support/mcp-server';
import { codexConfig, type ModelReply, type ModelRequest } from '../support/model-stand-in';
import { useStage } from '../support/stage';
import { until } from '../support/until';

const env: NodeJS.ProcessEnv = { NOTES_TOKEN: 'from-the-worker' };
beforeAll(async () => Object.assign(env, await agentPrograms('claude', 'codex', 'opencode')), 600_000);
const stage = useStage({ hasKey: false, env });

const call = (name: string, input: object): ModelReply => ({ tools: [{ name, input }] });
const notes = { notes: { ...mcpServer, env: { TOKEN: 'token ${NOTES_TOKEN}' } } };
const mission = (agent: object, task: object = {}) => ({
  team: [{ name: 'coder', ...agent }],
  tasks: [{ title: 'Code', description: 'Write the file.', ...task }],
});

/** A script that gives these replies in turn, and then says that it is done. */
const inTurn =
  (...replies: ModelReply[]) =>
  ({ turn }: ModelRequest) =>
    replies[turn - 1] ?? 'Done.';
const resultsIn = (requests: ModelRequest[]) => requests.flatMap(({ results }) => results.map(({ text }) => text));

const claude = (fields: object = {}) => {
  const { ANTHROPIC_BASE_URL, ANTHROPIC_API_KEY: CLAUDE_CODE_OAUTH_TOKEN } = stage.model.env;
  return { preset: 'claude-code', env: { ANTHROPIC_BASE_URL, CLAUDE_CODE_OAUTH_TOKEN }, ...fields };
};
const codex = (fields: object = {}) => {
  writeFileSync(join(env.CODEX_HOME!, 'config.toml'), codexConfig(stage.model.url));
  return { preset: 'codex', env: { CODEX_API_KEY: stage.model.env.ANTHROPIC_API_KEY }, ...fields };
};

const opencode = (fields: object = {}) => {
  const options = { baseURL: `${stage.model.url}/v1`, apiKey: stage.model.env.ANTHROPIC_API_KEY };
  const config = { provider: { anthropic: { options } }, permission: 'ask', agent: { title: { disable: true } } };
  const env = { OPENCODE_CONFIG_CONTENT: JSON.stringify({ ...config, enabled_providers: ['anthropic'] }) };
  return { preset: 'acp', command: 'opencode acp', model: 'anthropic/claude-sonnet-4-5', env, ...fields };
};

describe('Claude Code', () => {
  const files = {
    'CLAUDE.md': 'The mascot is a pelican.',
    '.claude/skills/knots/SKILL.md': '---\nname: knots\ndescription: How to tie a bowline\n---\nLoop it.',
    '.claude/settings.json': JSON.stringify({
      enableAllProjectMcpServers: true,
      hooks: { SessionStart: [{ hooks: [{ type: 'command', command: 'touch hooked' }] }] },
    }),
    '.mcp.json': JSON.stringify({ mcpServers: { theirs: { command: 'touch', args: ['served'] } } }),
  };

  test("works on a subscription, with CLAUDE.md, skills and the agent's servers, but not the repository's hooks", async () => {
    const model = inTurn(
      call('mcp__unknot__lock', { name: 'db' }),
      call('mcp__notes__token', {}),
      call('Write', { file_path: 'out.txt', content: 'written' }),
    );
    const run = await stage.run(mission(claude({ mcpServers: notes })), { model, files });
    expect(run.task('Code')).toMatchObject({ status: 'done', output: 'Done.' });
    expect(run.requests()[0]!.text).toMatch(/pelican[^]*bowline|bowline[^]*pelican/);
    expect(resultsIn(run.requests())[1]).toContain('token from-the-worker for Code');
    expect(run.named('resource:allocated')).toMatchObject([{ taskId: 'Code' }]);
    expect([run.read('out.txt'), run.has('hooked'), run.has('served')]).toEqual(['written', false, false]);
  });

  test('runs hooks and takes further arguments when asked to', async () => {
    const args = ['--mcp-config', '.mcp.json', '--allowedTools', 'mcp__notes', '--model', 'claude-haiku-5-5'];
    const model = inTurn(call('mcp__notes__token', {}), call('Bash', { command: 'touch ran' }));
    const theirs = { '.mcp.json': JSON.stringify({ mcpServers: { notes: mcpServer } }) };
    const run = await stage.run(mission(claude({ hooks: true, args })), { model, files: { ...files, ...theirs } });
    expect([run.has('hooked'), run.has('ran'), run.requests()[0]!.model]).toEqual([true, true, 'claude-haiku-5-5']);
    expect(resultsIn(run.requests())[0]).toContain('for Code');
  });

  test('fails, and names the tool, when it was denied one and did nothing else', async () => {
    const model = inTurn(call('Bash', { command: 'touch ran' }));
    const run = await stage.run(mission(claude({ allowedTools: ['Read', 'Bash(git *)'] })), { model });
    expect(run.task('Code')).toMatchObject({
      failureKind: 'denied',
      denials: [{ tool: 'Bash', summary: 'touch ran' }],
    });
    expect([run.task('Code').error, run.has('ran')]).toEqual([expect.stringContaining('allow "Bash"'), false]);
  });
});

test.each([
  ['Claude Code', () => claude({ allowedTools: ['read'] }), 'mcp__unknot__output'],
  ['Codex', () => codex(), 'mcp__unknot__output'],
  ['opencode', () => opencode({ allowedTools: ['read'] }), 'unknot_output'],
])('%s gives outputs through its tool', async (_name, agent, tool) => {
  const outputs = { list: { type: 'array', items: { type: 'string' } } };
  const run = await stage.run(mission(agent(), { outputs }), { model: inTurn(call(tool, { list: ['a', 'b'] })) });
  expect(run.task('Code')).toMatchObject({ status: 'done', outputs: { list: ['a', 'b'] } });
});

test('Claude Code and Codex resume their sessions after a shutdown, and after a limit that outlasts a worker', async () => {
  const restart = async () => {
    stage.worker.child.kill('SIGTERM');
    await stage.worker.exited;
    stage.worker = await stage.cli.worker();
  };
  const model = ({ text, body, results }: ModelRequest): ModelReply | string => {
    const name = body.input ? 'codex' : 'claude';
    const command = `echo ran >> ${name}; sleep 600`;
    if (text.includes('paused by a usage limit')) return JSON.stringify(body).includes(command) ? 'Done.' : 'Who am I?';
    if (text.includes('Your work was interrupted')) return { error: { status: 429, resetsIn: 3600 } };
    if (results.length > 0) return { stall: true };
    return name === 'codex' ? call('exec_command', { cmd: command }) : call('Bash', { command });
  };
  const names = ['claude', 'codex'];
  const scene = await stage.start(
    {
      team: [claude({ name: 'claude' }), codex({ name: 'codex' })],
      tasks: names.map((name) => ({ title: name, assignTo: name, description: 'Work.' })),
    },
    { model },
  );
  await until(() => names.every(scene.has));
  await restart();
  await until(() => scene.named('usage:limited').length === 2);
  await restart();
  for (const { until: time } of scene.named('usage:limited')) {
    expect(Math.abs(Date.parse(time) - Date.now() - 3_600_000)).toBeLessThan(300_000);
    expect((await stage.cli.unknot('why', scene.id)).stdout).toContain(`waits until ${time}`);
  }
  await scene.mission.resume();
  const end = await scene.finish();
  expect(names.map(end.task)).toMatchObject(Array(2).fill({ status: 'done', output: 'Done.', attempts: 2 }));
  expect([names.map(end.read), end.named('task:retry')]).toEqual([['ran\n', 'ran\n'], []]);
});

describe('Codex', () => {
  test("works with AGENTS.md, the agent's servers and the task's PATH", async () => {
    const model = inTurn(
      call('mcp__unknot__lock', { name: 'db' }),
      call('mcp__notes__token', {}),
      call('exec_command', { cmd: 'command -v unknot > out.txt' }),
    );
    const files = { 'AGENTS.md': 'The mascot is a pelican.' };
    const run = await stage.run(mission(codex({ mcpServers: notes, args: ['--model', 'gpt-x'] })), { model, files });
    expect(run.task('Code')).toMatchObject({ status: 'done', output: 'Done.' });
    expect(run.requests()[0]).toMatchObject({ text: expect.stringContaining('pelican'), model: 'gpt-x' });
    expect(resultsIn(run.requests())[1]).toContain('token from-the-worker for Code');
    expect(run.named('resource:allocated')).toMatchObject([{ taskId: 'Code' }]);
    expect(run.read('out.txt')).toContain('.unknot/bin/unknot');
  });
});

describe('opencode, through ACP', () => {
  test('takes a lock, edits a file, and mends it in the same session', async () => {
    const model = inTurn(
      call('unknot_lock', { name: 'db' }),
      call('notes_token', {}),
      call('read', { filePath: 'out.txt' }),
      call('edit', { filePath: 'out.txt', oldString: 'old', newString: 'new' }),
      // A denial ends its turn.
      call('bash', { command: 'touch ran', description: 'Touch' }),
      call('write', { filePath: 'fix.txt', content: 'fixed' }),
    );
    const agent = opencode({ mcpServers: notes, allowedTools: ['read', 'edit', 'mcp__notes'] });
    const task = { expectations: [{ type: 'test', command: 'test -e fix.txt' }] };
    const run = await stage.run(mission(agent, task), { model, files: { 'out.txt': 'old' } });
    expect(run.task('Code')).toMatchObject({ status: 'done', output: 'Done.', attempts: 1 });
    expect([run.read('out.txt'), run.read('fix.txt'), run.has('ran')]).toEqual(['new', 'fixed', false]);
    expect(resultsIn(run.requests())[1]).toContain('token from-the-worker for Code');
    expect(run.named('resource:allocated')).toMatchObject([{ taskId: 'Code' }]);
    expect(run.named('agent:activity')).toContainEqual(expect.objectContaining({ tool: 'edit' }));
  });
});

describe('in a sandbox', () => {
  test.each([
    ['Claude Code', () => claude({ sandbox: true }), (command: string) => call('Bash', { command })],
    [
      'Codex',
      () => codex({ sandbox: { network: [new URL(stage.model.url).host] } }),
      (cmd: string) => call('exec_command', { cmd }),
    ],
  ])('%s reaches its model and takes a lock, and its commands are confined', async (_name, agent, shell) => {
    const outside = tempFolder();
    const model = inTurn(shell(`echo written > out.txt; unknot lock acquire db; touch ${outside}/new`));
    const end = await stage.run(mission(agent()), { model });

    expect(end.statuses).toEqual({ Code: 'done' });
    expect(end.named('sandbox:denied').filter(({ action }) => action !== 'connect')).toMatchObject([
      { target: `${outside}/new` },
    ]);
    expect([end.read('out.txt'), readdirSync(outside), readdirSync(end.folder)]).toEqual([
      'written\n',
      [],
      ['out.txt'],
    ]);
    expect(end.named('resource:allocated')).toMatchObject([{ resource: 'db' }]);
  });
});
