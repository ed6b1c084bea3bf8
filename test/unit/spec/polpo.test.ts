import { readFileSync } from 'node:fs';
import { readMissionFile } from '../../../src/spec';
import { tempFolder } from '../../support/folders';
import { dataFiles, dataPath, describeWithData } from '../../support/public-data';
import { check, emptyFolder } from './checking';

const tasks = [{ title: 'a', description: 'Do it' }];
const rule = (channels) => ({ id: channels.join(), events: ['plan:completed'], channels });

test('a mission record gives its name, deadline and threshold to the mission in it', () => {
  const record = { id: '1', name: 'n', status: 'draft', data: JSON.stringify({ tasks }), prompt: null };
  const { plan, warnings } = check({
    ...record,
    deadline: '2030-01-01T00:00:00.000Z',
    qualityThreshold: 4,
    schedule: '0 9 * * 1',
  });
  expect(plan).toMatchObject({ name: 'n', deadline: '2030-01-01T00:00:00.000Z', qualityThreshold: 4, tasks });
  expect([plan.schedule, plan.recurring, warnings]).toEqual(['0 9 * * 1', undefined, []]);
  expect(check({ ...record, status: 'scheduled', schedule: '0 9 * * 1' }).plan.recurring).toBe(false);
  expect(() => check({ data: '{' })).toThrow('data: must hold a mission as JSON');
});

test('what is not supported is dropped with a warning that names it', () => {
  const agent = {
    name: 'x',
    skills: ['s'],
    enableGit: true,
    model: 'openai:gpt-4o',
    allowedTools: ['Bash', 'browser_*'],
  };
  const { plan, warnings } = check({ tasks, team: [agent], settings: { storage: 'sqlite' } });
  expect(plan.team).toEqual([{ name: 'x', allowedTools: ['bash'], maxTurns: 150, volatile: true }]);
  expect(warnings.map((warning) => /"(.*?)"/.exec(warning)[1]).sort()).toEqual([
    'browser_*',
    'enableGit',
    'openai:gpt-4o',
    'skills',
    'storage',
  ]);
});

test.each([
  ['anthropic/claude-x', 'claude-x', 0],
  ['gemini-2', 'claude-sonnet-4-6', 1],
  [{ primary: 'anthropic:claude-x', fallbacks: ['claude-y'] }, 'claude-x', 1],
  [{ primary: 'gpt-4o', fallbacks: ['anthropic:claude-y'] }, 'claude-y', 1],
])('the model %j is read as %s', (orchestratorModel, expected, warningCount) => {
  const { plan, warnings } = check({ tasks, settings: { orchestratorModel } });
  expect(plan.settings.orchestratorModel).toBe(expected);
  expect(warnings).toHaveLength(warningCount);
});

test.each(['claude-code', 'codex:gpt-6', 'bedrock:us.anthropic.claude-x-v1:0', 'vertex:claude-x@1'])(
  'the model %s names a provider of Unknot',
  (judgeModel) => expect(check({ tasks, settings: { judgeModel } }).plan.settings.judgeModel).toBe(judgeModel),
);

test.each(['qwen3:8b', 'Qwen/Qwen3-32B', 'bedrock/claude-x', 'anthropic/claude-x'])(
  "the model %s is kept for the user's own server, also when the plan is checked again elsewhere",
  (agentModel) => {
    const env = { ANTHROPIC_BASE_URL: 'http://127.0.0.1:9' };
    const { plan, warnings } = check({ tasks, settings: { agentModel } }, { env });
    expect([plan.settings.agentModel, warnings]).toEqual([agentModel, []]);
    expect(check(plan).plan.settings.agentModel).toBe(agentModel);
  },
);

test('Codex keeps its own models, and an identity joins the system prompt', () => {
  const identity = { displayName: 'Scribe', responsibilities: ['docs', { area: 'api' }] };
  const { plan } = check({
    tasks,
    team: [{ name: 'x', preset: 'codex', model: 'gpt-5', identity, systemPrompt: 'Be brief.' }],
  });
  expect(plan.team[0]).toMatchObject({
    model: 'gpt-5',
    systemPrompt: expect.stringMatching(/Scribe.*docs; area: api.*Be brief/s),
  });
});

test('rules lose the channels that cannot be delivered to', () => {
  const channels = {
    phone: { type: 'whatsapp' },
    mail: { type: 'email', apiKey: 'k' },
    ops: { type: 'slack', webhookUrl: '${URL}' },
  };
  const folder = tempFolder({ '.polpo/polpo.json': JSON.stringify({ settings: { notifications: { channels } } }) });
  const { plan, warnings } = check(
    { tasks, notifications: { rules: [rule(['phone', 'ops']), rule(['mail'])] } },
    { folder },
  );
  expect(plan.notifications.rules).toMatchObject([{ channels: ['ops'], events: ['mission:completed'] }]);
  expect(warnings).toEqual([expect.stringContaining('"whatsapp"'), expect.stringContaining('"resend"')]);
});

test('a channel that nothing defines is a warning, and only the first time', () => {
  const { plan, warnings } = check({ tasks, notifications: { rules: [rule(['telegram'])] } });
  expect(warnings).toEqual([expect.stringContaining('unknown channel "telegram"')]);
  expect(check(plan)).toEqual({ plan, warnings: [] });
});

describeWithData('with the public data', () => {
  test.each(dataFiles('polpo-playbooks'))("Polpo's playbook %s is valid", (name) => {
    const { parameters } = JSON.parse(readFileSync(dataPath('polpo-playbooks', name), 'utf8'));
    const params = Object.fromEntries(parameters.filter(({ required }) => required).map(({ name }) => [name, '12']));
    const { plan } = readMissionFile(dataPath('polpo-playbooks', name), { folder: emptyFolder, params });
    expect(JSON.stringify(plan)).not.toContain('{{');
    expect(check(plan)).toEqual({ plan, warnings: [] });
  });
});

test('a rule for an event that does not exist gets a warning', () => {
  const settings = { notifications: { channels: { ops: { type: 'webhook', url: 'http://127.0.0.1/' } } } };
  const rules = [{ id: 'r', events: ['task:*', 'mission:complete'], channels: ['ops'] }];
  expect(check({ tasks, settings, notifications: { rules } }).warnings).toEqual([
    expect.stringContaining('matches no event; did you mean "mission:completed"?'),
  ]);
});
