// What holds outside a sandbox holds inside it.
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { tempFolder } from '../../support/folders';
import { lock, script } from '../../support/lock-scripts';
import { mcpServer } from '../../support/mcp-server';
import { commitAll } from '../../support/repositories';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const cache = tempFolder();
const stage = useStage({ env: { XDG_CACHE_HOME: cache } });
const settings = { sandbox: true, heartbeatTimeout: 3000 };

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as any;
  await once(server.close(), 'close');
  return port;
}

function processesOf(missionId: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, 'utf8').includes(`UNKNOT_MISSION_ID=${missionId}`);
    } catch {
      return false;
    }
  });
}

test('exit codes, outputs, scripts and the grace of a kill are as outside, and nothing is left', async () => {
  const tidies = (name: string) => `trap 'sleep 0.3; touch ${name}; exit' TERM; touch ${name}-began; sleep 600 & wait`;
  const workDir = tempFolder({ 'a.txt': '' });
  commitAll(workDir);
  const end = await stage.run(
    {
      settings: { ...settings, killGrace: '5s' },
      tasks: [
        {
          title: 'Give',
          run: '#!/usr/bin/perl\nopen F, ">>", $ENV{UNKNOT_OUTPUT}; print F "word=knot\\n";',
          outputs: ['word'],
        },
        {
          title: 'Take',
          run: 'echo {{ tasks.Give.outputs.word }} > "$TMPDIR/note"',
          expectations: [{ type: 'test', command: 'grep knot "$TMPDIR/note"' }],
        },
        { title: 'Code', run: 'exit 42' },
        { title: 'Missing', run: 'no-such-program' },
        { title: 'Slow', run: `(${tidies('stopped')}); true`, maxDuration: '6s' },
        {
          title: 'Leaves',
          run: `(${tidies('left')}) & ${awaitFile('left-began')}; rm left-began; setsid env -i sleep 600 &`,
        },
        { title: 'Settings', run: "echo 'sandbox: false' > unknot.yaml" },
      ],
    },
    { workDir },
  );

  expect(end.statuses).toMatchObject({ Give: 'done', Take: 'done', Leaves: 'done' });
  expect(['Code', 'Missing', 'Slow'].map((id) => end.task(id))).toMatchObject([
    { error: expect.stringContaining('Exited with code 42') },
    { failureKind: 'setup' },
    { failureKind: 'timeout' },
  ]);
  expect(readdirSync(workDir).sort()).toEqual([
    '.git',
    'a.txt',
    'left',
    'stopped',
    'stopped-began',
    expect.stringMatching(/^unknot\.yaml\.refused-/),
  ]);
  expect(processesOf(end.id)).toEqual([]);
});

test('requests work, are withdrawn when their process dies, and outlast a crash of the worker', async () => {
  const scene = await stage.start({
    settings,
    tasks: [
      { title: 'H', run: script(lock('x'), 'touch holds', awaitFile('go'), 'unknot lock release x') },
      {
        title: 'G',
        run: script(
          awaitFile('holds'),
          `${lock('x')} & ${awaitFile('give-up')}; kill $!`,
          "unknot spawn S --run 'echo from-subtask' --wait",
        ),
      },
      {
        title: 'W',
        run: script(awaitFile('holds'), 'echo >> began', lock('x'), 'echo got', 'unknot report --markdown'),
      },
    ],
  });
  await until(() => scene.named('resource:waiting').length === 2);
  scene.write('give-up');
  await scene.seen('task:transition', ({ taskId, to }) => taskId === 'G' && to === 'done');
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  scene.write('go');
  stage.worker = await stage.cli.worker();
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect([end.task('G').output, end.task('W').output, end.read('began')]).toEqual([
    expect.stringContaining('from-subtask'),
    expect.stringMatching(/got[^]*^## [^]* is running/m),
    '\n',
  ]);
});

test('a task reaches the services that it depends on, confined or not, and no other', async () => {
  const ports = [await freePort(), await freePort()];
  const service = (title: string, port: number, sandbox: boolean) => ({
    title,
    sandbox,
    run: `node -e "http.createServer((_, response) => response.end('${title}')).listen(${port})"`,
    service: { ready: `curl -sf localhost:${port}` },
  });
  const fetchAll = ports.map((port) => `curl -sS localhost:${port}`).join('; ');
  const end = await stage.run({
    settings,
    tasks: [
      service('In', ports[0], true),
      service('Out', ports[1], false),
      { title: 'Both', requires: ['In', 'Out'], run: fetchAll },
      { title: 'Stranger', requires: ['Both'], run: fetchAll },
      {
        title: 'Free',
        requires: ['In', 'Out'],
        dependsOn: ['Stranger'],
        onDependencyFailure: 'absorb',
        sandbox: false,
        run: fetchAll,
      },
    ],
  });

  expect(['Both', 'Free'].map((id) => end.task(id).output)).toEqual(['InOut', 'InOut']);
  expect(end.task('Stranger')).toMatchObject({
    status: 'failed',
    sandboxDenials: ports.map((port) => ({ action: 'connect', target: `localhost:${port}` })),
  });
});

test("the built-in agent's tools and servers keep to the bounds, and it is told why", async () => {
  const [outside, granted] = [tempFolder({ secret: 'the secret' }), tempFolder()];
  const calls = [
    ['write', { path: `${outside}/new`, content: 'x' }],
    ['bash', { command: `touch ${outside}/other` }],
    ['read', { path: 'private/note' }],
    ['grep', { pattern: 'word' }],
    ['write', { path: `${granted}/made`, content: 'x' }],
    ['mcp__notes__token', {}],
    ['bash', { command: 'ln -s private/note result.txt' }],
  ] as const;
  const end = await stage.run(
    {
      settings: { ...settings, maxFixAttempts: 0 },
      team: [
        {
          name: 'a',
          allowedPaths: ['/'],
          sandbox: { write: [granted], hide: ['private'] },
          mcpServers: { notes: { ...mcpServer, env: { TOKEN: 'served' } } },
        },
      ],
      tasks: [
        { title: 'A', description: 'Work.', expectedOutcomes: [{ type: 'text', label: 'Result', path: 'result.txt' }] },
      ],
    },
    {
      files: { 'private/note': 'a private word', open: 'an open word' },
      model: ({ turn }) =>
        calls[turn - 1] ? { tools: [{ name: calls[turn - 1][0], input: calls[turn - 1][1] }] } : 'Done.',
    },
  );

  const advice = expect.stringContaining(`add "${outside}" to sandbox.write`);
  expect(
    end
      .requests()
      .flatMap(({ results }) => results.map(({ text }) => text))
      .slice(0, 6),
  ).toEqual([
    advice,
    advice,
    expect.stringContaining('take it out of sandbox.hide'),
    'open:1:an open word',
    expect.stringContaining('made'),
    expect.stringContaining('served'),
  ]);
  expect([readdirSync(outside), readdirSync(granted)]).toEqual([['secret'], ['made']]);
  expect(end.named('sandbox:denied').map(({ action }) => action)).toEqual(['write', 'write', 'read']);
  expect(end.task('A').error).toContain('there is no file result.txt');
});

test('a folder that another task has made a link is refused, as is a write to what Unknot guards', async () => {
  const [workDir, outside] = [tempFolder(), tempFolder()];
  symlinkSync(outside, join(workDir, 'sub'));
  const end = await stage.run(
    {
      settings,
      tasks: [
        { title: 'Linked', workDir: 'sub', run: 'touch made' },
        { title: 'State', sandbox: { write: [join(stage.cli.folder, '.unknot')] }, run: 'true' },
      ],
    },
    { workDir },
  );
  expect(end.report.tasks.map(({ error }) => error)).toEqual([
    expect.stringContaining('is a link out of'),
    expect.stringContaining('sandbox.write cannot open'),
  ]);
  expect(readdirSync(outside)).toEqual([]);
});

test("a worktree's set-up is confined, and a writable cache folder does not open Unknot's programs", async () => {
  const [workDir, outside] = [tempFolder({ 'a.txt': '' }), tempFolder()];
  commitAll(workDir);
  const setup = `touch ${outside}/made; mkdir -p ${cache}/unknot/planted; touch ${cache}/own`;
  const end = await stage.run(
    {
      settings: { ...settings, sandbox: { write: [cache] }, workspace: 'worktree', worktree: { setup } },
      tasks: [{ title: 'A', run: 'true' }],
    },
    { workDir },
  );
  expect(end.task('A').status).toBe('done');
  expect([readdirSync(outside), existsSync(join(cache, 'unknot/planted')), existsSync(join(cache, 'own'))]).toEqual([
    [],
    false,
    true,
  ]);
});

test('where no sandbox can be had, the mission is refused before anything runs, and doctor says what to install', async () => {
  const bin = join(tempFolder(), 'bin');
  mkdirSync(bin);
  symlinkSync('/bin/bash', join(bin, 'bash'));
  const { cli } = stage;
  const env = { PATH: bin, UNKNOT_HOME: 'bare', UNKNOT_TASK_QUEUE: 'bare' };
  const file = cli.save({
    tasks: [
      { title: 'A', run: ': > ran' },
      { title: 'B', run: 'true', sandbox: true },
    ],
  });
  const install = expect.stringContaining('apt-get install bubblewrap socat ripgrep');

  const worker = await cli.worker([], env);
  expect(await cli.start(['run', file], env).exited).toMatchObject({ code: 2, stderr: install });
  expect(existsSync(join(cli.folder, 'ran'))).toBe(false);
  const waiting = cli.save(
    { tasks: [{ title: 'A', run: 'until [ -e go ]; do /bin/sleep 0.05; done' }] },
    'waiting.json',
  );
  await cli.start(['run', waiting, '--id', 'bare', '--detach'], env).exited;
  const handle = stage.temporal.client.workflow.getHandle('bare');
  await expect(
    handle.executeUpdate('addTask', { args: [{ title: 'B', run: 'true', sandbox: true }] }),
  ).rejects.toMatchObject({ cause: { message: install } });
  cli.write('go');
  await handle.result();
  expect(await cli.start(['doctor'], env).exited).toMatchObject({ stdout: install });
  worker.child.kill();
  await cli.start(['init', '--template', 'coding'], env).exited;
  expect(cli.read('mission.yaml')).toContain('# sandbox: true');
});

test('an ACP agent is confined, and is told to cancel before it is killed', async () => {
  const agent = {
    name: 'a',
    preset: 'acp',
    command: 'node',
    args: [join(__dirname, '../../integration/runner/acp-agent.js')],
  };
  const scene = await stage.start({ settings, team: [agent], tasks: [{ title: 'A', description: 'hang' }] });
  await until(() => scene.read('prompt'));
  await scene.mission.cancel();
  const end = await scene.finish();
  expect([end.read('prompt'), end.read('cancelled'), processesOf(end.id)]).toEqual([
    expect.stringContaining('You work in a sandbox'),
    'yes',
    [],
  ]);
});
