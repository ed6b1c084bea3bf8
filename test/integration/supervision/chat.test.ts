import { readFileSync } from 'node:fs';
import { connect, type Unknot } from '../../../src/client';
import { project, type Project } from '../../support/cli';
import { startModel, type ModelScript, type ModelStandIn } from '../../support/model-stand-in';
import { noteSeenEvents } from '../../support/seen-events';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';

let temporal: Awaited<ReturnType<typeof startTemporal>>;
let model: ModelStandIn;
let script: ModelScript;
let cli: Project;
let unknot: Unknot;

beforeAll(async () => {
  [temporal, model] = await Promise.all([startTemporal(), startModel((request) => script(request))]);
  cli = await project({}, { TEMPORAL_ADDRESS: temporal.address, ...model.env });
  await cli.worker();
  unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });
});
afterEach(() => expect(model.rejections).toEqual([]));
afterAll(async () => {
  await unknot?.close();
  await cli?.close();
  await Promise.all([model?.close(), temporal?.teardown()]);
});

const calls = (name: string, input: object = {}) => ({ tools: [{ name, input }] });
const yaml = (run: string) => `name: greet\ntasks:\n  - { title: Greet, run: '${run}' }\n`;

test('a goal becomes a valid mission file, which starts only once the person says yes', async () => {
  const heard: any[] = [];
  const listener = (_data: unknown, event: any) => heard.push(event);
  unknot.on('{session,message}:*', listener);
  script = ({ results: [result] }) => {
    if (!result) return calls('propose_mission', { yaml: 'tasks:\n  - { title: Greet, rnu: x }' });
    if (result.isError && /:2:\d+: .*did you mean "run"/.test(result.text))
      return calls('propose_mission', { yaml: yaml('echo hello >> ledger') });
    return 'Here it is. \u001b[2Jyes';
  };

  const { stdout, code } = await cli.unknot('chat', 'Say', 'hello');
  expect(code).toBe(0);
  expect(stdout).toMatch(/Here it is\. \\u001b[^]*echo hello[^]*Start "greet" \(1 task\)\?/);
  const [{ sessionId }] = unknot.chats.list();
  const { proposal } = unknot.chats.get(sessionId).view();
  expect(readFileSync(proposal!.file, 'utf8')).toBe(yaml('echo hello >> ledger'));
  expect(await unknot.has(proposal!.missionId)).toBe(false);

  expect(await cli.json('chat', '--continue', 'yes')).toMatchObject({ started: [proposal!.missionId] });
  expect((await unknot.mission(proposal!.missionId).result()).status).toBe('completed');
  await expect(unknot.chats.get(sessionId).confirm(proposal!.missionId)).rejects.toThrow('no open proposal');
  expect(cli.read('ledger')).toBe('hello\n');

  await until(() => heard.length === 3);
  unknot.off('{session,message}:*', listener);
  expect(heard).toMatchObject([
    { event: 'session:created', data: { sessionId, title: 'Say hello' } },
    { event: 'message:added', data: { sessionId, role: 'user' } },
    { event: 'message:added', data: { sessionId, role: 'assistant' } },
  ]);
  noteSeenEvents(heard);
});

test('a proposal that was replaced or declined cannot be started', async () => {
  script = ({ results, lastText }) => (results[0] ? 'Ready.' : calls('propose_mission', { yaml: yaml(lastText) }));
  const chat = unknot.chats.create();
  const first = (await chat.send('true')).proposal!;
  const second = (await chat.send('false')).proposal!;
  await expect(chat.confirm(first.missionId)).rejects.toThrow(`the open one is ${second.missionId}`);
  chat.decline(second.missionId);
  await expect(chat.confirm(second.missionId)).rejects.toThrow('no open proposal');
  expect(chat.view()).toMatchObject({ proposal: undefined, started: [], unanswered: false });
});

test('"why is this stuck?" is answered from the real state, and a killed process loses nothing', async () => {
  const mission = await unknot.start({
    settings: { approvalGates: [{ id: 'sign-off', hook: 'task:complete' }] },
    tasks: [
      { title: 'Build', run: 'echo built-it' },
      { title: 'Ship', run: 'true', dependsOn: ['Build'] },
    ],
  });
  await new Promise((resolve) => mission.once('approval:requested', resolve));
  const missionId = mission.id;
  const asked = model.requests.length;
  const looks = [
    { name: 'list_missions', input: {} },
    { name: 'why', input: { missionId, taskId: 'Ship' } },
    { name: 'mission_status', input: { missionId } },
    { name: 'mission_events', input: { missionId, filter: 'approval:*' } },
    { name: 'task_log', input: { missionId, taskId: 'Build' } },
    { name: 'why', input: { missionId: 'no-such' } },
    { name: 'start_mission', input: {} },
  ];
  script = ({ turn }) => (turn === 1 ? { tools: looks } : { text: 'It wai', stall: true });
  const first = cli.start(['chat', 'Why is this stuck?']);
  await until(() => model.requests.length === asked + 2);
  first.child.kill('SIGKILL');
  await first.exited;

  script = () => 'It waits for sign-off.';
  expect(await cli.unknot('chat', '--continue')).toMatchObject({ code: 0, stdout: 'It waits for sign-off.\n' });
  expect(model.requests.slice(asked).map(({ turn }) => turn)).toEqual([1, 2, 2]);
  expect(model.requests.at(-1)!.results.map(({ text }) => text)).toEqual(
    [
      missionId,
      `waits for a person to answer ${missionId}:1 (sign-off)`,
      'awaiting_approval',
      'approval:requested',
      'built-it',
      'There is no mission "no-such"',
      'There is no tool',
    ].map((text) => expect.stringContaining(text)),
  );
});

test('a message outlasts a refusal of the API, and a key that is pasted is not stored', async () => {
  const chat = unknot.chats.create();
  script = () => ({ error: { status: 404 } });
  await expect(chat.send(`My key is ${model.env.ANTHROPIC_API_KEY}`)).rejects.toThrow("Check the model's name");
  script = () => 'Hello.';
  const { messages } = await chat.resume();
  expect(messages.map(({ role }) => role)).toEqual(['user', 'assistant']);
  expect(messages[0].text).not.toContain(model.env.ANTHROPIC_API_KEY);
});

test('a model that never stops calling tools is stopped, and a long chat stays within the context', async () => {
  const chat = unknot.chats.create();
  const asked = model.requests.length;
  script = () => calls('nothing');
  expect(await chat.send('Go')).toMatchObject({ unanswered: false });
  expect(model.requests.length - asked).toBe(13);

  script = () => 'Noted.';
  for (let count = 0; count < 20; count++) await chat.send('x'.repeat(50_000));
  expect(chat.view().messages).toHaveLength(42);
});

test('an empty or huge message, an unknown chat and a missing key are refused', async () => {
  const chat = unknot.chats.create();
  await expect(chat.send(' ')).rejects.toThrow('empty');
  await expect(chat.send('x'.repeat(50_001))).rejects.toThrow('50000 characters');
  expect(() => unknot.chats.get('../x')).toThrow('There is no chat');
  const keyless = await cli.start(['chat', 'Hi'], { ANTHROPIC_API_KEY: '' }).exited;
  expect(keyless).toMatchObject({ code: 2, stderr: expect.stringContaining('ANTHROPIC_API_KEY') });
});
