import { readRequest } from '../../../src/core/requests';
import { asksForSandbox, boundsOf, inheritedBounds } from '../../../src/core/sandbox/bounds';
import { hostRuleFault, matches } from '../../../src/core/sandbox/hosts';
import { sandboxOf } from '../../../src/core/task/run';

const level = (sandbox?: any) => ({ sandbox });

test('the last level turns a sandbox on or off, and the lists add up', () => {
  expect(boundsOf(level(), undefined)).toBeUndefined();
  expect(boundsOf(level(true), level(false))).toBeUndefined();
  expect(boundsOf(level({ hide: ['a'] }), level(false), level({ network: ['b'] }))).toEqual({
    write: [],
    hide: ['a'],
    network: ['b'],
  });
});

test("a subtask's agent can hide more, but neither allow more nor turn the sandbox off", () => {
  const parent = { write: ['w'], hide: ['h'], network: [] };
  expect(inheritedBounds(level(parent), level(false))).toEqual(parent);
  expect(inheritedBounds(level(parent), level({ write: ['x'], hide: ['y'], network: ['*'] }))).toEqual({
    ...parent,
    hide: ['y', 'h'],
  });
});

test.each([
  [undefined, { write: ['w'], hide: ['h'], network: [] }],
  [false, { write: ['w'], hide: ['h'], network: [] }],
  [{ network: ['n'] }, { write: [], hide: ['h'], network: ['n'] }],
])('a confined task stays confined under a fallback agent whose sandbox is %j', (sandbox, expected) => {
  const agents = [
    { name: 'first', sandbox: { write: ['w'], hide: ['h'] } },
    { name: 'second', sandbox },
  ];
  expect(sandboxOf({ agent: 'second', task: { settings: {}, spec: { assignTo: 'first' }, agents } } as any)).toEqual(
    expected,
  );
});

test.each([
  [{}, false],
  [{ defaultRetryPolicy: { fallbackAgent: 'confined' } }, true],
  [{ escalationPolicy: { levels: [{ handler: 'agent', target: 'confined' }] } }, true],
])('under %j, that a plan asks for a sandbox is %s', (settings: any, expected) => {
  const team = [{ name: 'free' }, { name: 'confined', sandbox: true }];
  expect(asksForSandbox({ settings, team, tasks: [{ assignTo: 'free' }] })).toBe(expected);
});

test.each([
  ['example.com', 'example.com', 443, true],
  ['Example.com', 'example.com.', 22, true],
  ['example.com', 'badexample.com', 443, false],
  ['example.com:443', 'example.com', 80, false],
  ['*.example.com', 'a.b.example.com', 443, true],
  ['*.example.com', 'badexample.com', 443, false],
  ['*', 'example.com', 443, true],
  ['*', 'localhost', 7233, false],
  ['*', 'a.localhost', 7233, false],
  ['*', '192.0.2.1', 80, false],
  ['*', '[::ffff:7f00:1]', 80, false],
  ['localhost:80', '127.0.0.2', 80, true],
  ['127.0.0.1:80', '[::1]', 80, true],
])('%s against %s:%d is %s', (rule, host, port, expected) => {
  expect(matches([rule], { host, port })).toBe(expected);
});

test.each(['https://example.com', 'example.com/path', 'localhost', '127.0.0.1', 'a:0', 'a:70000', 'a*b'])(
  '%s is no rule for a host',
  (rule) => {
    expect(hostRuleFault(rule)).toEqual(expect.any(String));
  },
);

test('a request from a sandbox keeps only its own fields, and one of another shape is refused', () => {
  expect(readRequest({ type: 'spawn', title: 'A', run: 'true', sandbox: false })).toEqual({
    type: 'spawn',
    title: 'A',
    run: 'true',
  });
  for (const sent of [
    { type: 'ready' },
    { type: 'constructor' },
    { type: 'wait', taskIds: [1] },
    { type: 'acquire', name: 'a', mode: 'shared', count: -1 },
  ])
    expect(() => readRequest(sent)).toThrow('no request');
});
