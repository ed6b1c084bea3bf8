import { ring } from '../../support/lock-scripts';
import { awaitFile } from '../../support/stage';
import { refusal, useUp } from '../../support/served';

const served = useUp({ '.polpo/agents.json': JSON.stringify([{ name: 'resident', role: 'Lives here' }]) });
const { call, ok, seen } = served;

const start = (id: string, tasks: object[], more = {}) =>
  ok('POST', 'missions', { id, start: true, mission: { tasks, ...more } });
const reaches = (id: string, task: string, status: string) =>
  seen(id, 'task:transition', ({ taskId, to }) => taskId === task && to === status);
const ended = async (id: string) => (await seen(id, 'mission:completed')).report;
const held = (file: string) => ({ title: 'held', run: awaitFile(file) });

test('a draft is saved, replaced, started once and deleted', async () => {
  const draft = (word: string) => ({
    id: 'note',
    mission: { name: 'Note', tasks: [{ title: 'A', run: `echo ${word}` }] },
  });
  expect(await call('POST', 'missions', draft('first'))).toMatchObject({ status: 201, body: { status: 'draft' } });
  await ok('POST', 'missions', draft('second'));
  expect(await seen('note', 'mission:saved')).toEqual({ missionId: 'note', name: 'Note', status: 'draft' });
  expect(await ok('GET', 'missions')).toMatchObject([{ missionId: 'note', status: 'draft' }]);
  expect(await ok('GET', 'missions/note')).toMatchObject({ tasks: [{ run: 'echo second', status: 'pending' }] });
  expect(await call('POST', 'missions/note/pause')).toMatchObject(refusal(409, 'is a draft'));

  expect(await ok('POST', 'missions/note/start')).toMatchObject({ status: 'active' });
  await ended('note');
  expect(await ok('GET', 'missions/note')).toMatchObject({ status: 'completed', allPassed: true });
  expect(await ok('GET', 'missions/note/tasks/A/logs')).toMatchObject([{ attempt: 1, text: 'second\n' }]);
  expect(await call('POST', 'missions/note/start')).toMatchObject(refusal(409, 'started already'));
  expect(await call('POST', 'missions', draft('third'))).toMatchObject(refusal(409, 'started already'));
  expect(await call('POST', 'missions/note/pause')).toMatchObject(refusal(409, 'has ended'));
  expect(await call('POST', 'missions/note/resume')).toMatchObject(refusal(409, 'is complete'));

  await ok('DELETE', 'missions/note');
  await seen('note', 'mission:deleted');
  expect(await call('GET', 'missions/note')).toMatchObject(refusal(404, 'no mission "note"'));
  expect(await ok('GET', 'missions')).toEqual([]);

  await ok('POST', 'missions', draft('again'));
  await ok('DELETE', 'missions/note');
  expect(await ok('GET', 'missions')).toEqual([]);
});

test('a mission with faults is refused with all of them, and a playbook takes parameters', async () => {
  const tasks = [
    { title: 'A', run: 'true', dependsOn: ['B'] },
    { title: 'B', run: 'true', dependsOn: ['A'], prioritty: 2 },
  ];
  const { status, body } = await call('POST', 'missions', { mission: { tasks }, start: true });
  expect([status, body.error.code]).toEqual([400, 'invalid_mission']);
  expect(JSON.stringify(body.error.faults)).toMatch(/^(?=.*cycle)(?=.*priority)/);
  const valid = { tasks: [{ title: 'A', run: 'true' }] };
  expect(await call('POST', 'missions', { id: '../x', mission: valid })).toMatchObject(refusal(400, "mission's id"));

  const mission = {
    name: 'greet',
    parameters: [{ name: 'who', required: true }],
    mission: { tasks: [{ title: 'A', run: 'echo hello {{who}}' }] },
  };
  expect(await call('POST', 'missions', { mission })).toMatchObject(refusal(400, 'who'));
  const { missionId } = await ok('POST', 'missions', { mission, params: { who: '$(id); {{who}}' }, start: true });
  expect((await ended(missionId)).tasks[0].output).toContain('hello $(id); {{who}}');
});

test('a mission is resumed under a corrected document, after a look at what that would run', async () => {
  const mission = (run: string) => ({ settings: { maxRetries: 0 }, tasks: [{ title: 'A', run, outputs: ['word'] }] });
  await ok('POST', 'missions', { id: 'mend', start: true, mission: mission('true') });
  await ended('mend');
  const body = { mission: mission('printf word=%0999d 0 > "$UNKNOT_OUTPUT"') };
  expect(await ok('POST', 'missions/mend/resume/preview', body)).toMatchObject({ changed: ['A'], willRun: ['A'] });
  expect(await call('POST', 'missions/mend/resume', { mission: mission('') })).toMatchObject(refusal(400, 'run'));
  await ok('POST', 'missions/mend/resume', body);
  await seen('mend', 'mission:completed', ({ allPassed }) => allPassed);
  expect(await ok('GET', 'missions/mend')).toMatchObject({ tasks: [{ outputs: { word: '0'.repeat(999) } }] });
});

test('a mission is paused, resumed, cancelled and resumed again', async () => {
  await start('steer', [held('steer-go'), { title: 'B', run: 'true', requires: ['held'] }]);

  expect(await ok('POST', 'missions/steer/pause')).toMatchObject({ status: 'paused' });
  expect(await ok('POST', 'missions/steer/resume')).toMatchObject({ status: 'active' });
  expect(await call('DELETE', 'missions/steer')).toMatchObject(refusal(409, 'is running'));
  expect(await call('DELETE', 'missions/steer?force=true')).toMatchObject(refusal(409, 'is running'));
  expect(await ok('POST', 'missions/steer/cancel')).toMatchObject({ status: 'cancelled' });
  served.cli.write('steer-go');
  await ok('POST', 'missions/steer/resume');
  await seen('steer', 'mission:completed', ({ allPassed }) => allPassed);

  const events = await ok('GET', 'missions/steer/events');
  expect(events.map(({ seq }: any) => seq)).toEqual(events.map((_: any, index: number) => index + 1));
  expect(events).toEqual(served.stream.events.filter(({ missionId }) => missionId === 'steer'));
  const page = await ok('GET', `missions/steer/events?filter=mission:*&limit=2&after=${events[0].id}`);
  expect(page.map(({ event }: any) => event)).toEqual(['mission:executed', 'mission:paused']);
});

test('tasks are added, edited, removed and retried in a running mission', async () => {
  const tasks = 'missions/edit/tasks';
  await start('edit', [
    held('edit-go'),
    { id: 'b', title: 'The second', run: 'echo old', requires: ['held'] },
    { title: 'flaky', run: 'test -e mended' },
    { title: 'wrong', run: 'echo first; false' },
  ]);
  await Promise.all([reaches('edit', 'flaky', 'failed'), reaches('edit', 'wrong', 'failed')]);

  const added = await call('POST', tasks, { title: 'c/é?', run: 'echo added', dependsOn: ['The second'] });
  expect(added).toMatchObject({ status: 201, body: { id: 'c/é?', dependsOn: ['b'] } });
  expect(await ok('GET', `${tasks}/${encodeURIComponent('c/é?')}`)).toMatchObject({ status: 'pending' });
  expect(await call('PATCH', `${tasks}/b`, { dependsOn: ['c/é?'] })).toMatchObject(refusal(409, 'b → c/é? → b'));
  expect(await call('PATCH', `${tasks}/b`, { rnu: 'x' })).toMatchObject(refusal(400, '"run"'));
  expect(await call('PATCH', `${tasks}/b`, { id: 'x' })).toMatchObject(refusal(400, 'cannot be changed'));
  expect(await call('PATCH', `${tasks}/held`, { run: 'x' })).toMatchObject(refusal(409, 'in_progress'));
  expect(await call('PATCH', `${tasks}/nope`, {})).toMatchObject(refusal(404, 'no task "nope"'));
  expect(await call('DELETE', `${tasks}/b`)).toMatchObject(refusal(409, 'depends on "b"'));
  expect(await call('POST', tasks, { title: 'x', assignTo: 'nobody' })).toMatchObject(refusal(400, 'nobody'));

  const changes = [{ run: 'echo new' }, { description: 'Described' }, { title: 'Renamed' }];
  await Promise.all(changes.map((change) => ok('PATCH', `${tasks}/b`, change)));
  expect(await ok('GET', `${tasks}/b`)).toMatchObject(Object.assign({}, ...changes));
  expect(await ok('PATCH', `${tasks}/b`, { description: null })).not.toHaveProperty('description');

  served.cli.write('mended');
  await ok('POST', `${tasks}/flaky/retry`);
  await ok('DELETE', `${tasks}/wrong`);
  expect(await seen('edit', 'task:removed')).toEqual({ taskId: 'wrong' });
  await ok('POST', tasks, { title: 'wrong', run: 'echo second' });
  served.cli.write('edit-go');

  expect(await ended('edit')).toMatchObject({ allPassed: true });
  const outputs = (await ok('GET', tasks)).map(({ output = '' }: any) => output.trim());
  expect(outputs).toEqual(['', 'new', '', 'added', 'second']);
  expect(await call('POST', tasks, { title: 'late', run: 'true' })).toMatchObject(refusal(409, 'has ended'));
});

test('a person sees why a task is stuck, decides, and finds the decision on record', async () => {
  const tasks = [
    { title: 'A', run: 'false' },
    { title: 'B', run: 'true', dependsOn: ['A'] },
  ];
  await start('stuck', tasks, { settings: { resolver: 'human' } });
  await seen('stuck', 'approval:requested');

  expect(await ok('GET', 'missions/stuck/why?task=B')).toContainEqual(expect.objectContaining({ taskId: 'B' }));
  const decide = (taskId: string) =>
    call('POST', 'missions/stuck/decisions', { taskId, action: 'absorb', reason: 'optional', by: 'ops' });
  expect(await decide('A')).toMatchObject(refusal(409, 'not blocked'));
  expect(await decide('B')).toMatchObject({ status: 200 });

  expect(await ended('stuck')).toMatchObject({ status: 'completed', allPassed: false });
  expect(await ok('GET', 'missions/stuck/decisions')).toMatchObject([
    { taskId: 'B', action: 'absorb', reason: 'optional', decidedBy: 'human', resolvedBy: 'ops' },
  ]);
  expect((await ok('GET', 'missions/stuck/decisions/d1')).next).not.toHaveLength(0);
  expect(await call('GET', 'missions/stuck/decisions/d2')).toMatchObject(refusal(404, 'no decision'));
});

test('the wait-for graph shows a cycle that waits for a person', async () => {
  await start(
    'knot',
    ring(2, () => ({ sideEffects: true })),
  );
  await seen('knot', 'approval:requested');

  const { edges, cycles } = await ok('GET', 'missions/knot/waits');
  expect(edges.map(({ waiter, blocker }: any) => `${waiter} ${blocker}`).sort()).toEqual(['t0 t1', 't1 t0']);
  expect(cycles).toHaveLength(1);
  await ok('POST', 'missions/knot/cancel');
});

test('requests are listed, and each is answered once', async () => {
  served.script = ({ body }) => (body.messages.length === 1 ? { tools: [{ name: 'ls', input: {} }] } : 'Written.');
  const tasks = ['kept', 'dropped'].map((title) => ({ title, description: 'Write it', assignTo: 'writer' }));
  const approvalGates = [{ id: 'review', hook: 'task:complete' }];
  await start('gate', tasks, { team: [{ name: 'writer' }], settings: { approvalGates } });
  const asked = (task: string, other?: string) =>
    seen('gate', 'approval:requested', ({ taskId, requestId }) => taskId === task && requestId !== other);
  const [{ requestId: first }, { requestId: dropped }] = await Promise.all([asked('kept'), asked('dropped')]);
  const answer = (id: string, ruling: string, body?: object) =>
    call('POST', `approvals/${encodeURIComponent(id)}/${ruling}`, body);

  expect((await ok('GET', 'approvals')).map(({ requestId }: any) => requestId).sort()).toEqual(['gate:1', 'gate:2']);
  expect(await ok('GET', 'agents')).toEqual([
    { name: 'resident', role: 'Lives here', volatile: false },
    { name: 'writer', volatile: true, missionId: 'gate' },
  ]);
  expect(await answer(dropped, 'reject', { by: 'ops' })).toMatchObject({ body: { status: 'rejected' } });
  expect(await answer(dropped, 'approve')).toMatchObject(refusal(409, 'already rejected by ops'));
  for (const id of ['gate:9', 'nonsense']) expect(await answer(id, 'approve')).toMatchObject(refusal(404, id));
  expect(await answer(first, 'revise')).toMatchObject(refusal(400, 'feedback'));
  await answer(first, 'revise', { feedback: 'Make it shorter' });
  await answer((await asked('kept', first)).requestId, 'approve');

  expect((await ended('gate')).tasks).toMatchObject([{ status: 'done' }, { status: 'failed' }]);
  expect(await ok('GET', 'approvals')).toEqual([]);
  expect(await seen('gate', 'agent:activity', ({ tool }) => tool)).toMatchObject({ agentName: 'writer', tool: 'ls' });
  expect(JSON.stringify(await ok('GET', 'missions/gate/tasks/kept/transcript'))).toContain('Make it shorter');
});

test('a schedule is created, paused and deleted, and the events of a mission that one starts are streamed', async () => {
  const mission = { name: 'Tidy', tasks: [{ title: 'A', run: 'true' }] };
  const nightly = { id: 'nightly', mission, cron: '0 3 29 2 *', timezone: 'Europe/Oslo' };
  await ok('POST', 'schedules', { id: 'soon', mission, at: '2s' });

  expect(await call('POST', 'schedules', nightly)).toMatchObject({ status: 201, body: { status: 'active' } });
  expect(await call('POST', 'schedules', nightly)).toMatchObject(refusal(409, 'already'));
  expect(await call('POST', 'schedules', { mission, cron: '61 * * * *' })).toMatchObject(refusal(400, '61'));
  expect(await ok('POST', 'schedules/nightly/pause')).toMatchObject({ status: 'paused' });
  expect(await ok('POST', 'schedules/nightly/resume')).toMatchObject({ status: 'active' });
  await ok('DELETE', 'schedules/nightly');
  expect(await ok('GET', 'schedules')).toMatchObject([{ scheduleId: 'soon' }]);

  await served.stream.seen('schedule:created', ({ data }) => data.scheduleId === 'soon');
  const { missionId } = await served.stream.seen('schedule:completed');
  expect(await seen(missionId, 'schedule:triggered')).toMatchObject({ scheduleId: 'soon' });
  expect(await ok('GET', 'schedules/soon')).toMatchObject({ recentRuns: [{ missionId }] });
});

test('a chat proposes a mission, which starts only once it is confirmed', async () => {
  const yaml = 'name: Hello\ntasks: [{title: A, run: touch from-chat}]';
  let release = () => {};
  const slow = new Promise<void>((resolve) => (release = resolve));
  let calls = 0;
  served.script = () =>
    slow.then(() => (calls++ % 2 === 0 ? { tools: [{ name: 'propose_mission', input: { yaml } }] } : 'Shall I?'));
  const { sessionId } = await ok('POST', 'chats', { title: 'Plans' });
  const chat = `chats/${sessionId}`;

  const answered = ok('POST', `${chat}/messages`, { text: 'Say hello' });
  await served.stream.seen('message:added', ({ data }) => data.role === 'user');
  expect(await call('POST', `${chat}/messages`, { text: 'Well?' })).toMatchObject(refusal(409, 'busy'));
  release();
  const { missionId: declined } = (await answered).proposal;
  expect(await ok('POST', `${chat}/decline`, { missionId: declined })).not.toHaveProperty('proposal');
  expect(await call('POST', `${chat}/confirm`, { missionId: declined })).toMatchObject(
    refusal(409, 'no open proposal'),
  );
  const { missionId } = (await ok('POST', `${chat}/messages`, { text: 'Once more' })).proposal;
  expect(served.cli.has('from-chat')).toBe(false);
  await ok('POST', `${chat}/confirm`, { missionId });

  expect(await ended(missionId)).toMatchObject({ allPassed: true });
  expect(await ok('GET', chat)).toMatchObject({ started: [missionId], unanswered: false });
  expect((await ok('POST', `${chat}/resume`)).messages).toHaveLength(4);
  expect(await ok('GET', 'chats')).toMatchObject([{ sessionId, title: 'Plans' }]);
  expect((await served.stream.seen('session:created')).data).toEqual({ sessionId, title: 'Plans' });
});

test('a project has only its own missions and events', async () => {
  const mission = { settings: { project: 'côté cour' }, tasks: [{ title: 'A', run: 'true' }] };
  await ok('POST', 'missions', { id: 'elsewhere', mission, start: true });
  const prefix = `/api/v1/projects/${encodeURIComponent('côté cour')}`;
  const stream = await served.up.sse(`${prefix}/events?after=0&filter=mission:*`);
  await stream.seen('mission:completed');

  expect(new Set(stream.events.map(({ missionId }) => missionId))).toEqual(new Set(['elsewhere']));
  expect(served.stream.events.filter(({ missionId }) => missionId === 'elsewhere')).toEqual([]);
  expect(await ok('GET', `${prefix}/missions`)).toMatchObject([{ missionId: 'elsewhere' }]);
  expect(await call('GET', 'missions/elsewhere')).toMatchObject(refusal(404, 'in project "default"'));
  expect(await ok('GET', '/api/v1/projects')).toMatchObject({ projects: ['default', 'côté cour'] });
  expect(await call('GET', '/api/v1/projects/nope/missions')).toMatchObject(refusal(404, '"default"'));
  for (const path of ['/api/v1/health', 'health']) expect(await ok('GET', path)).toEqual({ status: 'ok' });
});
