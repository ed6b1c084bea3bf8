import fc from 'fast-check';
import { join } from 'node:path';
import { claudeAgentsOf, secretVariablesOf } from '../../../src/core/plan/facts';
import { missingModel } from '../../../src/models';
import { checkTask, readFolder, readFolderEnv } from '../../../src/spec';
import { tempFolder } from '../../support/folders';
import { check, faultsOf, shell } from './checking';
import { fullMission } from './full-mission';

const task = (more) => ({ tasks: [shell('a', more)] });
const settings = (value) => ({ settings: value, tasks: [shell('a')] });
const channel = (value) => settings({ notifications: { channels: { c: value } } });
const hook = (more) => channel({ type: 'webhook', url: 'http://127.0.0.1/', ...more });
const rules = (more) => ({ rules: [{ id: 'r', events: ['*'], channels: ['ops'], ...more }] });
const gate = (more) => ({ name: 'g', afterTasks: ['a'], blocksTasks: ['b'], ...more });
const two = [shell('a'), shell('b')];

describe('a plan', () => {
  test('has ids for references, each once, and requires wins over dependsOn', () => {
    const tasks = [
      shell('c', { dependsOn: ['First', 'a', 'b'], requires: ['b', 'b'] }),
      shell('First', { id: 'a' }),
      shell('b'),
    ];
    expect(check({ tasks }).plan.tasks[0]).toMatchObject({ id: 'c', dependsOn: ['a'], requires: ['b'] });
  });

  test('gives a task to the first agent, or to a built-in one when there is none', () => {
    const tasks = [{ title: 'a', description: 'Do it' }];
    expect(check({ tasks, team: [{ name: 'x' }, { name: 'y' }] }).plan.tasks[0].assignTo).toBe('x');
    expect(check({ tasks }).plan).toMatchObject({ team: [{ name: 'claude' }], tasks: [{ assignTo: 'claude' }] });
  });

  test('keeps any id, and braces in a plain mission', () => {
    const ids = ['__proto__', 'constructor', '../x', '-rf', '日本語', '{{name}}'];
    const tasks = ids.map((id, index) => shell(id, { dependsOn: ids.slice(0, index), resources: [id] }));
    expect(check({ tasks }).plan.tasks.at(-1)).toMatchObject({ id: '{{name}}', dependsOn: ids.slice(0, -1) });
  });

  test('is the same, with no warning, when it is checked again in another folder', () => {
    const { plan } = check(fullMission());
    const folder = tempFolder({ 'unknot.yaml': 'judgeModel: other\nteam: [{name: writer, command: other}]' });
    const again = check(JSON.parse(JSON.stringify(plan)), { folder, env: { POLPO_JUDGE_MODEL: 'x' } });
    expect(JSON.stringify(again.plan)).toBe(JSON.stringify(plan));
    expect(again).toStrictEqual({ plan, warnings: [] });
  });

  test('leaves the document as it was', () => {
    const document = { ...fullMission(), team: [{ name: 'writer', skills: [] }, { name: 'mine' }] };
    const before = JSON.stringify(document);
    check(document);
    expect(JSON.stringify(document)).toBe(before);
  });

  test('says which agents, keys and secrets it needs', () => {
    const { plan } = check(fullMission());
    expect(claudeAgentsOf(plan)).toEqual(['writer']);
    expect(missingModel(plan, {})).toMatch(/"writer".*llm_review.*ANTHROPIC_API_KEY/);
    expect(secretVariablesOf(plan).sort()).toEqual(['AUTH', 'BOT', 'SIGN']);

    const team = [{ name: 'cli', command: 'cat' }, { name: 'spare' }];
    const asked = (more) => check({ team, tasks: [{ title: 'a', description: 'd', ...more }] }).plan;
    expect(missingModel(asked({}), {})).toBeUndefined();
    expect(claudeAgentsOf(asked({ retryPolicy: { fallbackAgent: 'spare' } }))).toEqual(['spare']);
    expect(missingModel(check(settings({ resolver: 'llm' })).plan, {})).toContain('resolver: llm');
  });
});

describe('a fault', () => {
  test.each([
    [null, 'is empty'],
    [[], 'must be a mapping'],
    [{ tasks: [] }, 'tasks: must not be empty'],
    [{ task: [shell('a')] }, 'unknown key "task"; did you mean "tasks"?'],
    [{ tasks: [shell('a', { requires: ['b'] }), shell('b', { dependsOn: ['a'] })] }, 'cycle: a → b → a'],
    [task({ dependsOn: ['a'] }), 'cycle: a → a'],
    [{ tasks: [shell('a', { dependsOn: ['b'] }), shell('b')], checkpoints: [gate({})] }, 'cycle: a → b → [g] → a'],
    [{ tasks: [shell('Build'), shell('b', { dependsOn: ['Biuld'] })] }, 'unknown task "Biuld"; did you mean "Build"?'],
    [{ tasks: [shell('t', { id: '1' }), shell('t', { id: '2' }), shell('c', { requires: ['t'] })] }, 'several tasks'],
    [{ tasks: [shell('é'), shell('e\u0301')] }, 'duplicate task id'],
    [{ ...task({}), team: [{ name: 'x' }, { name: 'x' }] }, 'duplicate agent name "x"'],
    [{ ...task({}), team: [{ name: 'x', command: 'c', preset: 'codex' }] }, 'either a command or a preset'],
    [{ ...task({}), team: [{ name: 'x', allowedTools: ['reed'] }] }, 'unknown tool "reed"; did you mean "read"?'],
    [{ team: [{ name: 'writer' }], tasks: [{ title: 'a', description: 'd', assignTo: 'writr' }] }, 'mean "writer"?'],
    [{ ...task({ assignTo: 'x' }), team: [{ name: 'x' }] }, 'either run or assignTo'],
    [{ tasks: [{ title: 'a' }] }, 'needs a command in "run", or a "description"'],
    [{ tasks: [{ title: 'a', command: 'ls' }] }, 'did you mean "run"?'],
    [task({ run: true }), 'must be text, not true; put it in quotes'],
    [task({ run: 'a\0b' }), 'NUL'],
    [task({ run: 'x'.repeat(140_000) }), 'put it in a script file'],
    [task({ env: { A: '\0' } }), 'NUL'],
    [task({ env: { 'A-B': 'x' } }), "a variable's name"],
    [task({ title: '\ud800' }), 'not valid Unicode'],
    [task({ maxRetries: 1.5 }), 'must be a whole number'],
    [task({ maxDuration: 'soon' }), '"soon" is not a duration'],
    [task({ maxDuration: '30d' }), 'at most 24 days'],
    [task({ deadline: '2030-01-01' }), 'a time with its zone'],
    [task({ resources: [{ name: 'gpu', count: 2 }] }), 'whose capacity is 1'],
    [task({ resources: ['db', { name: 'db', mode: 'shared' }] }), 'duplicate resource name "db"'],
    [task({ resources: ['file:x'] }), 'reserved'],
    [task({ expectations: [{ type: 'llm_review' }] }), 'needs criteria or dimensions'],
    [task({ notifications: rules({}) }), 'unknown channel "ops"'],
    [{ tasks: two, delays: [gate({ duration: 1, afterTasks: ['z'] })] }, 'delays[0].afterTasks[0]: unknown task "z"'],
    [{ tasks: two, qualityGates: [gate({}), gate({})] }, 'duplicate gate'],
    [{ tasks: two, qualityGates: [gate({ condition: 'avgScor > 3' })] }, '"avgScor" is not one of avgScore'],
    [{ ...fullMission(), notifications: rules({ channels: ['opps'] }) }, 'did you mean "ops"?'],
    [{ ...fullMission(), notifications: rules({ condition: { not: 'a >' } }) }, 'bad condition'],
    [{ ...fullMission(), notifications: rules({ condition: { field: 'a', op: '=' } }) }, 'with an op of =='],
    [settings({ deadlockScanInterval: 0 }), 'at least 10ms'],
    [settings({ resolver: 'rule' }), 'did you mean "rules"?'],
    [settings({ approvalGates: [{ id: 'g', hook: 'task:create' }] }), 'no hook "task:create"'],
    [settings({ approvalGates: [{ id: 'g', hook: 'task:spawn', condition: 'process.exit()' }] }), 'bad condition'],
    [channel({ type: 'slak' }), 'did you mean "slack"?'],
    [channel({ type: 'email', host: 'h', from: 'a@b', to: ['nobody'] }), 'email address'],
    [hook({ url: 'ftp://127.0.0.1/' }), 'http://'],
    [hook({ headers: { 'X-A': 'a\r\nb' } }), 'one line'],
    [{ ...task({}), schedule: '61 * * * *' }, 'neither a cron expression'],
    [{ ...task({}), schedule: '0 0 L * *' }, 'five fields'],
    [{ ...task({}), schedule: '0 0 30 2 *' }, 'no day ever matches'],
    [{ ...task({}), schedule: '2031-02-30T10:00:00Z' }, 'is not a time'],
    [{ ...task({}), schedule: '@daily', timezone: 'Europe/Atlantis' }, 'is not a time zone'],
    [{ ...task({}), schedule: '@daily', endDate: 'soon' }, 'is not a time'],
    [{ ...task({}), planFormat: 2 }, 'another version'],
  ])('%#: names what is wrong, once', (document, message) => {
    expect(faultsOf(() => check(document))).toEqual([expect.stringContaining(message)]);
  });

  test.each([
    channel({ type: 'slack', webhookUrl: 'http://127.0.0.1/hunter2' }),
    hook({ secret: 'hunter2' }),
    hook({ url: 'http://me:hunter2@127.0.0.1/' }),
    hook({ headers: { Authorization: 'Bearer hunter2' } }),
    hook({ headers: { 'X-Api-Key': 'hunter2' } }),
  ])('%#: refuses a literal secret without repeating it', (document) => {
    const faults = faultsOf(() => check(document));
    expect(faults).toEqual([expect.stringContaining('an environment variable')]);
    expect(faults[0]).not.toContain('hunter2');
  });

  test('is all that comes of any damage to a document', () => {
    const paths = (value, path = []) =>
      Object.entries(value instanceof Object ? value : {}).flatMap(([key, item]) => [
        [...path, key],
        ...paths(item, [...path, key]),
      ]);
    const junk = fc.constantFrom(null, undefined, '', 'a', '{{p}}', -1, 1.5, true, [], [null], [[]], {}, { a: 1 }, [
      {},
    ]);
    const playbook = () => ({ parameters: [{ name: 'p', type: 'number', default: 1 }], mission: fullMission() });
    const damage = fc.array(fc.tuple(fc.constantFrom(...paths(playbook())), junk), { minLength: 1, maxLength: 4 });

    const property = fc.property(damage, (changes) => {
      const document = playbook();
      for (const [path, value] of changes) {
        const owner = path.slice(0, -1).reduce((part, key) => part?.[key], document);
        if (owner instanceof Object) owner[path.at(-1)] = structuredClone(value);
      }
      let plan;
      if (faultsOf(() => ({ plan } = check(document))).length === 0)
        expect(check(plan)).toEqual({ plan, warnings: [] });
    });
    fc.assert(property, { seed: 1, numRuns: 600 });
  });
});

describe('limits', () => {
  const chain = (length) => Array.from({ length }, (_, i) => shell(`t${i}`, { dependsOn: [`t${(i + 1) % length}`] }));

  test('a chain of 10,000 tasks passes, and a cycle of as many is shown by its ends', () => {
    const tasks = chain(10_000);
    expect(faultsOf(() => check({ tasks }))).toEqual([expect.stringMatching(/t0 → t1 .*\(9901 more\).* t9999 → t0/)]);
    tasks[9999].dependsOn = [];
    expect(check({ tasks }).plan.tasks).toHaveLength(10_000);
  });

  test('too many tasks, too much text and a document that contains itself are refused', () => {
    const loop: any = task({});
    loop.settings = loop;
    expect(() => check({ tasks: chain(10_001) })).toThrow('10,000 tasks');
    expect(() => check(task({ description: 'x'.repeat(17 << 20) }))).toThrow('16 MB');
    expect(() => check(loop)).toThrow('contains itself');
  });

  test('the message of thousands of faults counts those that it leaves out', () => {
    const tasks = chain(3000).map((item) => ({ ...item, dependsOn: ['nothing'] }));
    expect(() => check({ tasks })).toThrow(/^3000 faults:.*and 2800 more$/s);
  });
});

describe('a folder', () => {
  const folder = tempFolder({
    'unknot.yaml':
      'maxRetries: 5\nsettings: {workDir: src, lockTimeout: {maxWaitTime: 1m}}\nteam: [{name: a, role: own}]',
    '.polpo/polpo.json': JSON.stringify({
      project: 'p',
      settings: { maxRetries: 6, maxFixAttempts: 7, killGrace: 8 },
      teams: [{ name: 't', agents: [{ name: 'd' }] }],
    }),
    '.polpo/agents.json': JSON.stringify([{ agent: { name: 'a' }, teamName: 't' }, { agent: { name: 'b' } }]),
    '.polpo/teams.json': JSON.stringify([{ name: 't', agents: [{ name: 'c' }] }]),
    '.polpo/.env': '\ufeff# keys\r\nA=1\r\nexport B="two words"\r\n',
  });

  test('gives the settings that the mission does not, and agents that win over its own', () => {
    const mission = { ...settings({ killGrace: 1, lockTimeout: { timeoutAction: 'abort' } }), team: [{ name: 'a' }] };
    const { plan, warnings } = check(mission, { folder, env: { POLPO_MODEL: 'anthropic:claude-x' } });
    expect(plan.settings).toMatchObject({ killGrace: 1, maxRetries: 5, maxFixAttempts: 7, project: 'p', reviewers: 3 });
    expect(plan.settings).toMatchObject({ workDir: join(folder, 'src'), agentModel: 'claude-x' });
    expect(plan.settings.lockTimeout).toMatchObject({ maxWaitTime: 60_000, timeoutAction: 'abort' });
    expect(plan.team[0]).toMatchObject({ role: 'own', volatile: false });
    expect(warnings).toEqual([expect.stringContaining('also define an agent "a", which is used instead')]);
  });

  test('can be read with no mission', () => {
    expect(readFolder(folder).agents.map(({ name }) => name)).toEqual(['a', 'b', 'c', 'd']);
    expect(readFolder(folder).settings.maxRetries).toBe(5);
    expect(readFolderEnv(folder)).toEqual({ A: '1', B: 'two words' });
  });
});

test('limits that cannot hold a command agent get a warning', () => {
  const team = [{ name: 'x', command: 'cat', allowedTools: ['read'], allowedPaths: ['src'] }];
  expect(check({ ...task({}), team }).warnings).toEqual([
    expect.stringContaining('allowedTools'),
    expect.stringContaining('allowedPaths'),
  ]);
});

test('a task that joins a mission is checked against its agents and resources', () => {
  const { plan } = check(fullMission());
  const added = checkTask({ title: 'n', description: 'd', dependsOn: ['x', 'x', 'y'], requires: ['y'] }, plan);
  expect(added).toMatchObject({ id: 'n', assignTo: 'writer', dependsOn: ['x'], requires: ['y'] });
  const bad = { title: 'n', description: 'd', assignTo: 'nobody', resources: [{ name: 'gpu', count: 3 }] };
  expect(faultsOf(() => checkTask(bad, plan))).toHaveLength(2);
  expect(faultsOf(() => checkTask(undefined, plan))).toEqual(['is required']);
});
