import { join } from 'node:path';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import { rig } from './rig';

function acpRig(description: string, fields: object = {}) {
  const base = rig({ NODE_EXTRA_CA_CERTS: undefined });
  const script = join(__dirname, 'acp-agent.js');
  const agent = agentSchema.parse({ name: 'a', preset: 'acp', command: 'node', args: [script], ...fields });
  const settings = { ...base.settings, killGrace: 1500 };
  const input = (followUp?: { text: string; sessionId: string }) => ({
    ...base.shell('', { settings }),
    brief: { title: 'Title', description, dependencies: [], notes: [] },
    program: { kind: 'agent' as const, agent, allowance: {}, followUp },
  });
  return { ...base, input };
}

test('an agent gets its instructions in the prompt, and permission by its tools and folders', async () => {
  const calls = [
    { kind: 'execute' },
    { kind: 'edit', locations: [{ path: 'src/a.ts' }] },
    { kind: 'other', title: 'lock (unknot MCP Server)' },
    { kind: 'edit', locations: [{ path: '/elsewhere/a.ts' }] },
    { kind: 'fetch', title: 'unknot_lock' },
  ];
  const description = calls.map((call) => `ask ${JSON.stringify(call)}`).join('\n');
  const { runCommand, input, read } = acpRig(description, { role: 'Coder', allowedTools: ['Bash', 'edit'] });
  expect(await runCommand(input())).toMatchObject({
    output: { tail: 'All done.' },
    sessionId: 'new',
    toolCalls: 5,
    usage: { inputTokens: 5, outputTokens: 2 },
    denials: [
      { tool: 'edit', path: '/elsewhere/a.ts' },
      { tool: 'fetch', summary: 'unknot_lock' },
    ],
  });
  expect(read('outcomes')).toBe('allow_once\n'.repeat(3) + 'reject_once\n'.repeat(2));
  expect(read('prompt')).toMatch(/^Your role: Coder\n\n# Title/);
});

test('a loaded session gets the follow-up alone, and one that is gone gets the brief too', async () => {
  const { runCommand, input, read } = acpRig('Work.');
  expect(await runCommand(input({ text: 'Go on.', sessionId: 'old' }))).toMatchObject({
    output: { tail: 'All done.' },
  });
  expect(read('prompt')).toBe('Go on.\n');
  expect((await runCommand(input({ text: 'Go on.', sessionId: 'lost' }))).sessionId).toBe('new');
  expect(read('prompt')).toBe('# Title\n\nWork.\n\nGo on.\n');
});

test('an agent that is stopped is first told to cancel', async () => {
  const { runCommand, stopRuns, input, written, read } = acpRig('hang');
  const call = input();
  const running = runCommand(call);
  await written('prompt');
  await stopRuns({ scope: call.attempt.scope });
  expect(await running).toMatchObject({ failure: { kind: 'cancelled' }, sessionId: 'new' });
  expect(read('cancelled')).toBe('yes');
});

test.each([
  ['uses a forbidden tool unasked', 'barge, hang', { allowedTools: ['read'] }, /execute without asking \(make\)/],
  ['needs a login', 'sign in', {}, /Sign in to it/],
  ['has no choice of model', '', { model: 'm' }, /no choice of model/],
  ['is not installed', '', { command: 'no-such-agent' }, /"no-such-agent" was not found/],
])('an agent that %s fails for good', async (_what, description, fields, message) => {
  const { runCommand, input } = acpRig(description, fields);
  expect((await runCommand(input())).failure).toEqual({ kind: 'setup', message: expect.stringMatching(message) });
});

test('a command that does not speak the protocol fails', async () => {
  const { runCommand, input } = acpRig('', { command: 'echo Hello' });
  expect((await runCommand(input())).failure?.message).toBe('acp exited without a result.');
});

test('an error that tells of a rate limit is a limit', async () => {
  const { runCommand, input } = acpRig('limit');
  expect((await runCommand(input())).limit).toEqual({ message: expect.stringContaining('Rate limit exceeded') });
});
