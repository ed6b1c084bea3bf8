import { PIXEL } from '../../support/mcp-server';
import { agentFor, call, plays } from './loop';

const png = Buffer.from(PIXEL, 'base64');
const imagesIn = ({ body }: { body: unknown }) => JSON.stringify(body).split(PIXEL).length - 1;

test('a cycle of several calls is a loop, unless its results change', async () => {
  const cycle = [call('ls'), call('read', { path: 'a' }), call('read', { path: 'b' })];
  const looping = await agentFor(({ index }) => cycle[index % 3]!);
  expect((await looping.run()).next.failure).toEqual({
    kind: 'loop',
    message: 'The agent made the same 3 calls 5 times in a row, with the same results: ls; read a; read b',
  });
  expect(looping.model.requests).toHaveLength(15);

  const growing = [call('read', { path: 'a' }), call('edit', { path: 'a', old_string: '!', new_string: '.!' })];
  const working = await agentFor(({ index }) => (index < 12 ? growing[index % 2]! : 'Done.'), { files: { a: '!' } });
  expect([(await working.run()).next.kind, working.content('a')]).toEqual(['done', '......!']);
});

test('a call to a tool that is not allowed is a denial, and one to a tool that does not exist is not', async () => {
  const script = plays(
    call('bash', { command: 'make' }),
    call('fly'),
    call('spawn', { title: 'T', run: 'make' }),
    call('read', { path: 'b' }),
  );
  const it = await agentFor(script, { agent: { allowedTools: ['read', 'spawn'], allowedPaths: ['a'] } });
  await it.run();
  expect(it.state.steps.flatMap(({ denial }) => denial ?? [])).toEqual([
    { tool: 'bash', summary: 'bash make' },
    { tool: 'bash', summary: 'spawn T' },
    { tool: 'read', summary: 'read b', path: 'b' },
  ]);
});

test('an image is shown as what it is, whatever its name, unless it is too large', async () => {
  const files = { 'a.jpg': png, 'big.png': Buffer.concat([png, Buffer.alloc(3_750_000)]) };
  const it = await agentFor(plays(call('read', { path: 'a.jpg' }), call('read', { path: 'big.png' })), { files });
  await it.run();
  expect(it.model.requests[1].body.messages[2].content[0].content[1]).toEqual({
    type: 'image',
    source: { type: 'base64', media_type: 'image/png', data: PIXEL },
  });
  expect(it.results()[1]).toMatchObject({ isError: true, text: expect.stringContaining('smaller copy') });
});

test('an image that the model rejects is left out from then on, and the agent is told', async () => {
  const rejection = { error: { status: 400, message: 'Could not process image' } };
  const it = await agentFor(plays(call('read', { path: 'a.png' }), rejection, call('ls')), { files: { 'a.png': png } });
  expect((await it.run()).next.kind).toBe('done');
  expect(it.model.requests.map(imagesIn)).toEqual([0, 1, 0, 0]);
  expect(it.model.requests[2].lastText).toMatch(/cannot be shown to you.*Could not process image/);
});
