// What the log and its subscribers get across outages and hosts.
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { startModel } from '../../support/model-stand-in';
import { noteSeenEvents } from '../../support/seen-events';
import { awaitFile } from '../../support/stage';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';
import { startUp } from '../../support/up';

const projects: Project[] = [];
async function folder(env: NodeJS.ProcessEnv = {}) {
  projects.push(await project({}, env));
  return projects.at(-1)!;
}
afterEach(() => Promise.all(projects.splice(0).map((each) => each.close())));

const numbered = (events: any[], id: string) =>
  events.filter(({ missionId, seq }) => missionId === id && seq !== null).map(({ id, ...event }) => event);

test('clients that resume after up was killed mid-mission have every event exactly once', async () => {
  const cli = await folder();
  const first = await startUp(cli);
  const [before, socket] = await Promise.all([first.sse(), first.ws()]);
  await socket.ask({ type: 'subscribe', pattern: '**' });
  const tasks = Array.from({ length: 8 }, (_, index) => ({
    title: `t${index}`,
    run: `${index === 4 ? awaitFile('go') : 'true'}; echo ${index} >> ledger`,
    requires: index > 0 ? [`t${index - 1}`] : [],
  }));
  await first.post('missions', { id: 'm', start: true, mission: { tasks, settings: { continueAsNewAfter: 3 } } });
  await before.seen('agent:spawned', ({ data }) => data.taskId === 't2');

  first.process.child.kill('SIGKILL');
  await Promise.all([before.closed, socket.closed]);
  const second = await startUp(cli, ['--port', first.port]);
  expect(second.token).toBe(first.token);
  const [after, again] = await Promise.all([second.sse('events', { 'last-event-id': before.lastId }), second.ws()]);
  await again.ask({ type: 'subscribe', pattern: '**', after: socket.events.findLast(({ id }) => id).id });
  expect((await after.seen('orchestrator:tick', ({ data }) => data.done === 4)).data).toEqual({
    ...{ pending: 3, running: 1, done: 4, failed: 0, queued: 0 },
  });
  cli.write('go');
  await Promise.all([after.seen('mission:completed'), again.seen('mission:completed')]);
  const replayed = await second.sse('events?after=0');
  const truth = await cli.jsonLines('events', 'm');
  second.process.child.kill('SIGTERM');
  await Promise.all([after.closed, replayed.closed]);

  expect(numbered([...before.events, ...after.events], 'm')).toEqual(truth);
  expect(numbered([...socket.events, ...again.events], 'm')).toEqual(truth);
  expect(cli.read('ledger')).toBe('0\n1\n2\n3\n4\n5\n6\n7\n');
  const stored = replayed.events.filter(({ id }) => id);
  expect(stored.filter(({ missionId }) => !missionId).map(({ event }) => event)).toEqual([
    'orchestrator:started',
    'orchestrator:started',
    'orchestrator:shutdown',
  ]);
  expect([await again.closed, (await second.process.exited).code]).toEqual([1001, 0]);
  noteSeenEvents(after.events);
});

test("up with no worker logs another host's missions, those that ran while it was down too", async () => {
  const [temporal, model] = await Promise.all([
    startTemporal(),
    startModel(({ body }) => (body.messages.length === 1 ? { tools: [{ name: 'ls', input: {} }] } : 'Done.')),
  ]);
  const env = { TEMPORAL_ADDRESS: temporal.address, UNKNOT_PAYLOADS: tempFolder() };
  const [front, back] = [
    await folder({ ...env, UNKNOT_TOKEN: 'my-own-token' }),
    await folder({ ...env, ...model.env }),
  ];
  try {
    await back.worker();
    const mission = (more: object[] = []) => ({
      team: [{ name: 'writer' }],
      settings: { workDir: back.folder, continueAsNewAfter: 2 },
      tasks: [{ title: 'A', description: 'Look around' }, ...more],
    });
    const plain = { taskQueue: 'unknot', workflowId: 'early', args: [mission()] };
    await temporal.client.workflow.execute('missionWorkflow', plain);
    const broken = { ...plain, workflowId: 'broken', args: [{ tasks: 1 }] };
    await expect(temporal.client.workflow.execute('missionWorkflow', broken)).rejects.toThrow();

    const up = await startUp(front, ['--no-worker', '--host', 'localhost', '--allow-host', 'unknot.example']);
    expect(up.process.stderr).not.toContain('my-own-token');
    expect(front.has('.unknot/token')).toBe(false);
    expect(await up.send('GET', 'missions', { ...up.signed, host: 'unknot.example' })).toMatchObject({ status: 200 });
    const stream = await up.sse('events?after=0');
    const held = mission([{ title: 'B', run: awaitFile('go') }]);
    await up.post('missions', { id: 'live', start: true, mission: held });
    expect(await up.get('missions/live')).toMatchObject({ status: 'active' });
    await stream.seen('agent:activity', ({ missionId }) => missionId === 'live');
    back.write('go');
    await until(() => stream.events.filter(({ event }) => event === 'mission:completed').length === 2);

    for (const id of ['early', 'live']) {
      expect(numbered(stream.events, id)).toEqual(await back.jsonLines('events', id));
      const activity = stream.events.filter(({ missionId, event }) => missionId === id && event === 'agent:activity');
      expect(activity.map(({ data }) => data.tool)).toEqual(['ls']);
    }
    expect(up.process.stderr).not.toContain('Could not');
  } finally {
    await Promise.all(projects.splice(0).map((each) => each.close()));
    await Promise.all([model.close(), temporal.teardown()]);
  }
});

test.each([
  [['--port', '70000'], '--port takes'],
  [['--host', 'http://localhost'], 'not a host name'],
  [['--no-worker', '--keep-runners'], 'for the worker'],
])('up %j is refused', async (args, cause) => {
  const cli = await project();

  expect(await cli.unknot('up', ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
