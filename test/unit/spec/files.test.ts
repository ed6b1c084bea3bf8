import { stringify } from 'yaml';
import { readMissionFile } from '../../../src/spec';
import { emptyFolder, faultsOf, read, shell } from './checking';

const YAML =
  'tasks:\n  - title: Café 日本\n    run: |\n      echo a\n      echo b\n  - {title: b, run: ls, dependsOn: [Café 日本]}\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each([
  ['m.yaml', YAML],
  ['m.json', JSON.stringify({ tasks: [shell('Café 日本'), shell('b', { dependsOn: ['Café 日本'] })] }, null, '\t')],
])('%s', (name, text) => {
  test.each([
    ['a byte-order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', utf16(`\ufeff${text}`)],
    ['UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['UTF-16 and no mark', utf16(text)],
    ['one accent decomposed', text.replace('é', 'e\u0301')],
  ])('with %s reads like a clean file', (_, content) => {
    expect(read(content, name).plan.tasks).toEqual(read(text, name).plan.tasks);
  });
});

test('faults of every kind come together, in the order of their lines', () => {
  const text = `settings:
  maxRetrys: 1
tasks:
  - title: a
    run: ls
    dependsOn: [b, c]
    priority: high
  - title: b
    run: ls
    requires: [a]
`;
  expect(faultsOf(() => read(text))).toEqual([
    'm.yaml:2:3: settings.maxRetrys: unknown key "maxRetrys"; did you mean "maxRetries"?',
    expect.stringMatching(/^m.yaml:6:5: .*cycle: a → b → a/),
    expect.stringMatching(/^m.yaml:6:20: .*unknown task "c"/),
    'm.yaml:7:5: tasks[0].priority: must be a number, not the text "high"',
  ]);
});

test('a fault in a settings file names that file', () => {
  const others = {
    'unknot.yaml': '\nsla:\n  violationAction: no',
    '.polpo/polpo.json': '{"settings":\n{"maxRetries": -1}}',
  };
  expect(faultsOf(() => read(`settings: {sla: {warningThreshold: 0.5}}\n${YAML}`, 'm.yaml', others))).toEqual([
    expect.stringMatching(/polpo.json:2:2: settings.maxRetries: must be at least 0/),
    expect.stringMatching(/unknot.yaml:3:3: sla.violationAction/),
  ]);
});

test.each([
  ['m.yaml', '', /m.yaml:1:1: is empty/],
  ['m.yaml', Buffer.from(YAML, 'latin1'), /m.yaml:2:15: is not valid UTF-8/],
  ['m.yaml', Buffer.from('fffe000061000000', 'hex'), /UTF-32/],
  ['m.yaml', 'tasks:\n\t- title: a', /m.yaml:2:1: .*spaces, not tabs/],
  ['m.yaml', 'tasks:\n  - title: a\n    run: echo a: b', /m.yaml:3:10: .*in quotes/],
  ['m.yaml', 'tasks:\n  - title: a\n    run: ! grep x y', /m.yaml:3:\d+: .*starts with "!"/],
  ['m.yaml', 'tasks:\n  - title: a\n    run: {{cmd}}', /m.yaml:3:10: .*in quotes/],
  ['m.yaml', `${YAML}---\n${YAML}`, /m.yaml:7:1: .*second document/],
  ['m.yaml', `${YAML}${YAML}`, /m.yaml:7:1: the key "tasks" is written twice/],
  ['m.yaml', 'name:\u00a0a\ntasks: []', /m.yaml:1:1: .*no-break/],
  ['m.yaml', 'tasks: &a [*a]', /no anchor &a/],
  ['m.yaml', '['.repeat(50_000), /nested/],
  ['m.json', '{"tasks": [],\n"tasks": []}', /m.json:2:1: the key "tasks" is written twice/],
  ['m.json', '{"tasks": [\n{"title": "a"},,\n]}', /m.json:2:15: is not valid JSON/],
  ['m.json', '{"tasks": [] /* open', /m.json:1:14: is not valid JSON/],
  ['m.json', '// one\n{"tasks": [ /* two */\n{"title": "a", "run": 1,},]}', /m.json:3:16: tasks\[0\].run/],
  ['m.yaml', '```yaml\ntasks:\n  - {title: a, run: 1}\n```\n', /m.yaml:3:16: tasks\[0\].run/],
  ['m.yaml', `Here it is:\n\`\`\`yaml\n${YAML}\`\`\`\n`, /m.yaml:2:1: has text outside this Markdown fence/],
  ['m.yaml', `\`\`\`yaml\n${YAML}`, /m.yaml:1:1: .*fence that is not closed/],
  ['m.json', '{"tasks": [\n{"title": "a" "run": "b"}]}', /m.json:2:15: is not valid JSON/],
  ['m.json', '{"tasks": [\n{"title": "a", "run": 1}]}', /m.json:2:16: tasks\[0\].run/],
  ['m.json', '['.repeat(50_000) + ']'.repeat(50_000), /must be a mapping/],
])('%#: a broken %s is refused with its position', (name, content, message) => {
  expect(() => read(content, name)).toThrow(message);
});

test.each([
  ['m.json', '// mine\n{"tasks": [{"title": "a", /* why */ "run": "curl http://x/*y*/ ,]",},],}'],
  ['m.json', '```json\n{"tasks": [{"title": "a", "run": "curl http://x/*y*/ ,]"}]}\n```'],
  ['m.yaml', '\n~~~\ntasks:\n  - title: a\n    run: curl http://x/*y*/ ,]\n~~~\n\n'],
])('%#: comments, trailing commas and a fence around %s are passed over', (name, content) => {
  expect(read(content, name).plan.tasks).toMatchObject([{ id: 'a', run: 'curl http://x/*y*/ ,]' }]);
});

test('a number or a boolean in a variable is the text that was typed', () => {
  const { plan } = read(`
variables: {V: &v 1.10}
team: [{name: x, command: cat, env: {N: 0x1F}}]
tasks:
  - {title: a, run: ls, priority: 1.50, env: &e {A: *v, B: 007, C: True, D: 12345678901234567890}}
  - {title: b, run: ls, env: {<<: *e, E: 1e3}}`);
  const env = { A: '1.10', B: '007', C: 'True', D: '12345678901234567890' };
  expect(plan).toMatchObject({
    variables: { V: '1.10' },
    team: [{ env: { N: '0x1F' } }],
    tasks: [{ priority: 1.5, env }, { env: { ...env, E: '1e3' } }],
  });
  const json = '{"tasks": [{"title": "a", "run": "ls", "priority": 1.50, "env": {"A": 1.10, "B": 2, "C": false}}]}';
  expect(read(json, 'm.json').plan.tasks).toMatchObject([{ priority: 1.5, env: { A: '1.10', B: '2', C: 'false' } }]);
});

test('a file that is missing, or a folder, is named', () => {
  expect(() => readMissionFile('no.yaml', { folder: emptyFolder })).toThrow('no.yaml: no such file');
  expect(() => readMissionFile('.', { folder: emptyFolder })).toThrow('is a folder');
});

test.each(['2030-01-31 18:00:00+01:00', '2030-01-31T18:00+01:00', '2030-01-31 18:00:00 +0100'])(
  'the time %s is read',
  (time) => {
    expect(read(`deadline: ${time}\n${YAML}`).plan.deadline).toBe('2030-01-31T18:00:00+01:00');
  },
);

test('a thousand tasks can share an anchor, and a key with no value is absent', () => {
  const rest = Array.from({ length: 1000 }, (_, i) => `  - {<<: *base, title: t${i}}\n`).join('');
  const { plan } = read(`settings:\ntasks:\n  - &base {title: base, run: ls, priority: 4, requires: }\n${rest}`);
  expect(plan.tasks[1000]).toMatchObject({ id: 't999', run: 'ls', priority: 4, requires: [] });
});

test('files past a limit are refused', () => {
  const bomb = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]\n`).join('');
  const tasks = Array.from({ length: 10_001 }, (_, i) => shell(`t${i}`));
  expect(() => read(`a0: &a0 x\n${bomb}`)).toThrow('aliases');
  expect(() => read(Buffer.alloc((16 << 20) + 1, ' '))).toThrow('16 MB');
  expect(() => read(stringify({ tasks }))).toThrow(/m.yaml:20002:3: .*10,000 tasks/);
  expect(() => read(JSON.stringify({ tasks }), 'm.json')).toThrow('10,000 tasks');
  expect(read(stringify({ tasks: tasks.slice(1) })).plan.tasks).toHaveLength(10_000);
});
