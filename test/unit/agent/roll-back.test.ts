import { appendFileSync, chmodSync, closeSync, mkdirSync, openSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { changesOf } from '../../../activities/agent';
import { withoutChange } from '../../../src/agent/undo';
import { cancelRuns } from '../../../src/runner/control';
import { RunStore } from '../../../src/runner/run-store';
import { settingsSchema } from '../../../src/core/plan/schema/settings';
import { agentFor, call, plays, type Setting } from './loop';

const write = (path: string, content: string) => call('write', { path, content });

/** An agent that has changed `a` before its checkpoint, and `a`, `b` and `new` after it. */
async function worked(setting: Setting = {}) {
  const script = plays(
    write('a', 'a1'),
    write('b', 'b1'),
    write('a', 'a2'),
    write('a', 'a3'),
    write('new', 'n'),
    call('bash', { command: 'echo hello' }),
  );
  const it = await agentFor(script, { files: { a: 'a0', b: 'b0' }, ...setting });
  const { head } = await it.run();
  const checkpoint = it.state.steps.find(({ next }) => next.kind === 'tool' && next.summary === 'write b')!.head;
  const damage = (ref: string) => writeFileSync(it.host.home.file('payloads', ref.slice('blob:'.length)), 'damaged');
  return { ...it, head, checkpoint, damage, files: () => ['a', 'b', 'new'].map(it.content) };
}

test('files and transcript go back to the checkpoint, and the agent is told what happened', async () => {
  const it = await worked();
  const { head, restored } = await it.rollBack(it.head, it.checkpoint);
  expect([restored, it.files()]).toEqual([
    ['b', 'a', 'new'],
    ['a1', 'b0', undefined],
  ]);

  expect((await it.run(head)).next.kind).toBe('done');
  expect(it.model.requests.at(-1)).toMatchObject({
    turn: 3,
    results: [{ name: 'write', isError: true }],
    lastText: expect.stringMatching(/in a deadlock.*- b\n- a\n- new.*- echo hello/s),
  });
  expect(await changesOf(it.host.blobs, head)).toHaveLength(1);
});

test('what others wrote since stays, and a file whose changes cannot be parted is left and named', async () => {
  const edit = (old_string: string, new_string: string) => call('edit', { path: 'notes', old_string, new_string });
  const script = plays(
    edit('one', 'victim'),
    write('shared', 'victim\n'),
    call('bash', { command: 'echo between >> notes' }),
    call('read', { path: 'notes' }),
    edit('between\n', 'between\nvictim again\n'),
  );
  const it = await agentFor(script, { files: { notes: 'one\ntwo\n', shared: 'old\n' } });
  const { head } = await it.run();
  const held = openSync(it.path('notes'), 'a');
  appendFileSync(held, 'after\n');
  chmodSync(it.path('notes'), 0o700);
  writeFileSync(it.path('shared'), 'victim and user\n');

  const result = await it.rollBack(head, it.state.steps[0].head);
  expect(result).toMatchObject({ ok: true, restored: ['notes'], left: ['shared'] });
  expect([it.content('notes'), it.content('shared')]).toEqual(['one\ntwo\nbetween\nafter\n', 'victim and user\n']);
  appendFileSync(held, 'later\n');
  closeSync(held);
  expect(it.content('notes')).toMatch(/after\nlater\n$/);
  expect(statSync(it.path('notes')).mode & 0o777).toBe(0o700);
  await it.run(result.head);
  expect(it.model.requests.at(-1)!.lastText).toMatch(/left as they are:\n- shared/);
});

test.each<[string, ...(string | undefined | null)[]]>([
  ['a line appended to a file that it created', undefined, 'v\n', 'v\no\n', 'o\n'],
  ['a line put where it had deleted one', 'a\nb\n', 'a\n', 'a\no\n', 'a\nb\no\n'],
  ['its change undone already, beside another', 'a\nb\n', 'v\nb\n', 'a\nb\no\n', 'a\nb\no\n'],
  ['a line put among its own', 'a\n', 'v\nw\n', 'v\no\nw\n', null],
  ['an append that its old last line would run into', 'a', 'v\n', 'v\no\n', null],
  ['the file deleted', 'a\n', 'v\n', undefined, null],
  ['a binary file changed', '\0a\n', '\0v\n', '\0v\no\n', null],
])('undoing a write with %s', (_, ...texts) => {
  const [before, after, now, expected] = texts.map((text) => (typeof text === 'string' ? Buffer.from(text) : text));
  expect(withoutChange(now!, before!, after!)).toEqual(expected);
});

test("a rollback that died half-way is finished, and a late repeat leaves another task's work alone", async () => {
  const it = await worked();
  writeFileSync(it.path('b'), 'b0');
  const result = await it.rollBack(it.head, it.checkpoint);
  expect(it.files()).toEqual(['a1', 'b0', undefined]);
  writeFileSync(it.path('b'), 'theirs');
  expect(await it.rollBack(it.head, it.checkpoint)).toEqual(result);
  expect(it.content('b')).toBe('theirs');
});

test("a try that fails half-way and is repeated late leaves a file alone that has become another task's", async () => {
  const it = await worked();
  const store = it.host.blobs.put.bind(it.host.blobs);
  const put = jest.spyOn(it.host.blobs, 'put');
  put.mockImplementation((id, content) =>
    typeof content === 'string' ? Promise.reject(Error('died')) : store(id, content),
  );
  await expect(it.rollBack(it.head, it.checkpoint)).rejects.toThrow('died');
  put.mockRestore();
  writeFileSync(it.path('b'), 'theirs');
  writeFileSync(it.path('new'), 'theirs');
  expect((await it.rollBack(it.head, it.checkpoint)).ok).toBe(true);
  expect(it.files()).toEqual(['a1', 'theirs', 'theirs']);
});

test('a step that a frozen worker begins after its mission was cleaned up changes no file and calls no model', async () => {
  const it = await worked();
  const calls = it.model.requests.length;
  await cancelRuns(RunStore.of(it.host.home.path), { missionId: 'mission' }, Date.now());
  rmSync(it.host.home.scratch('mission'), { recursive: true });

  await expect(it.rollBack(it.head, it.checkpoint)).rejects.toThrow('has ended');
  await expect(it.tool(it.checkpoint)).rejects.toThrow('has ended');
  await expect(it.turn()).rejects.toThrow('has ended');
  expect([it.files(), it.model.requests.length]).toEqual([['a3', 'b1', 'n'], calls]);
});

test('after a second rollback to one checkpoint the agent takes a new turn, not the stored one', async () => {
  const it = await worked();
  const again = await it.run((await it.rollBack(it.head, it.checkpoint)).head);
  const once = await it.run((await it.rollBack(again.head, it.checkpoint)).head);
  const calls = it.model.requests.length;
  await it.run((await it.rollBack(once.head, it.checkpoint)).head);
  expect(it.model.requests).toHaveLength(calls + 1);
});

test.each<[string, (it: Awaited<ReturnType<typeof worked>>) => unknown]>([
  ['the checkpoint is damaged', (it) => it.damage(it.checkpoint)],
  ['an entry before it is damaged', (it) => it.damage(it.state.steps[0].head)],
  ['a saved content is damaged', async (it) => it.damage(await it.host.blobs.put('mission', 'a1'))],
  ['a file has become a folder', (it) => [rmSync(it.path('new')), mkdirSync(it.path('new'))]],
  ['the checkpoint is from elsewhere', async (it) => (it.checkpoint = await it.host.blobs.put('mission', '{}'))],
])('no file changes when %s', async (_, spoil) => {
  const it = await worked();
  await spoil(it);
  expect((await it.rollBack(it.head, it.checkpoint)).ok).toBe(false);
  expect([it.content('a'), it.content('b')]).toEqual(['a3', 'b1']);
});

test('in a worktree only the transcript is rewound', async () => {
  const it = await worked({ attempt: { settings: settingsSchema.parse({ workspace: 'worktree' }) } });
  expect((await it.rollBack(it.head, it.checkpoint)).ok).toBe(true);
  expect(it.files()).toEqual(['a3', 'b1', 'n']);
});

test('changesOf gives each file with what it held before the first write', async () => {
  const it = await worked();
  const changes = await changesOf(it.host.blobs, it.head);
  const before = changes.map(async ({ before }) => before && String(await it.host.blobs.get(before.content)));
  expect(changes.map(({ path }) => path)).toEqual(['a', 'b', 'new'].map(it.path));
  expect(await Promise.all(before)).toEqual(['a0', 'b0', undefined]);
});

test('a transcript that is gone fails the attempt as lost', async () => {
  const it = await agentFor(plays());
  const gone = `blob:mission/${'0'.repeat(64)}`;
  expect([(await it.run(gone)).next.failure.kind, (await it.tool(gone)).next.failure.kind]).toEqual(['lost', 'lost']);
});
