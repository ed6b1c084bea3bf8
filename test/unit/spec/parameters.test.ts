import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { holds } from '../../../src/core/plan/conditions';
import { parseParams } from '../../../src/spec';
import { tempFolder } from '../../support/folders';
import { check, faultsOf, shell } from './checking';

const playbook = (task, parameter = {}, more = {}) => ({
  parameters: [{ name: 'v', ...parameter }],
  mission: { tasks: [shell('a', task)], ...more },
});
const fill = (task, v, parameter = {}, more = {}) => check(playbook(task, parameter, more), { params: { v } }).plan;

describe('in a command', () => {
  /** Each prints its second part, with the value for V. */
  const CONTEXTS = [
    ['printf "[%s]" {{v}}', '[V]'],
    ['printf "[%s]" a{{v}}b{{v}}', '[aVbV]'],
    ['printf "[%s]" "it\'s {{v}}x"', "[it's Vx]"],
    ["printf '[%s]' 'say \"{{v}}\" $x'", '[say "V" $x]'],
    ['printf "[%s]" "$(printf "<%s>" {{v}} "{{v}}" \'{{v}}\')"', '[<V><V><V>]'],
    ['printf "[%s]" "$(case a in a) printf "<%s>" {{v}};; esac) {{v}}"', '[<V> V]'],
    ['printf "[%s]" "$( (printf "<%s>" {{v}}); echo "$((1 + (2)))" ){{v}}"', '[<V>3V]'],
    ['printf "[%s]" "${{v}}" ${{v}} \'${{v}}\' "\\\\{{v}}" \\${{v}}', '[$V][$V][$V][\\V][$V]'],
    ['printf "[%s]" ${NONE:-x{{v}}} "${NONE:-x{{v}}}"', '[xV][xV]'],
    ['x={{v}}; printf "[%s]" "$x" # it\'s {{v}}\nprintf "[%s]" a#{{v}}', '[V][a#V]'],
    ['cat <<END\n"{{v}}" \'{{v}}\' $(printf "<%s>" {{v}})\nEND\nprintf "[%s]" {{v}}', '"V" \'V\' <V>\n[V]'],
    ["cat <<'A'; cat <<-B\nit's\nA\n\t<{{v}}>\n\tB\nprintf '[%s]' {{v}}", "it's\n<V>\n[V]"],
    ['sh -c \'printf "[%s]" "$1"\' sh {{v}}', '[V]'],
    ['printf "[%s]" "`echo a`{{v}}"', '[aV]'],
  ];
  const pieces = [
    ...'\'"`\\$;&|<>(){}*?#~! \t\né',
    '$(touch x)',
    '`touch x`',
    '; touch x',
    '\nEND\n',
    '{{v}}',
    '${HOME}',
    '$&',
  ];

  test.each(['sh', 'bash'])('%s gets any value as the same text', (program) => {
    const cwd = tempFolder({ file: '' });
    const value = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''));
    const property = fc.property(value, fc.shuffledSubarray(CONTEXTS, { minLength: 5 }), (v, contexts) => {
      const { tasks, variables } = fill({ run: contexts.map(([command]) => command).join('\n') }, v);
      const env = { PATH: process.env.PATH, ...variables };
      const output = execFileSync(program, ['-c', tasks[0].run], {
        cwd,
        env,
        encoding: 'utf8',
        stdio: ['ignore', 'pipe', 'pipe'],
      });
      expect(output).toBe(contexts.map(([, printed]) => printed.split('V').join(v)).join(''));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
    expect(readdirSync(cwd)).toEqual(['file']);
  });

  test.each([
    "cat <<'END'\n{{v}}\nEND",
    'cat <<{{v}}\nx',
    'echo $(( {{v}} + 1 ))',
    '(( {{v}} ))',
    'echo $[{{v}}]',
    '[[ a && {{v}} -eq 1 ]]',
    'a[{{v}}]=1',
    'echo ${x:{{v}}}',
    'echo `echo {{v}}`',
    "echo $'{{v}}'",
    'echo \\{{v}}',
    'echo >&{{v}}',
    'if true; then eval "echo {{v}}"; fi',
    "env bash -ec 'echo {{v}}'",
    'sh <<END\necho {{v}}\nEND',
  ])('text is refused in %j', (run) => {
    expect(faultsOf(() => fill({ run }, 'x'))).toEqual([expect.stringContaining('cannot be kept as plain text')]);
  });

  test('a number may stand in arithmetic', () => {
    expect(fill({ run: 'echo $(({{v}} + 1))' }, '2', { type: 'number' }).tasks[0].run).toBe('echo $((2 + 1))');
  });

  test('a placeholder that is the whole command is that command', () => {
    expect(fill({ run: '{{v}}\n' }, 'npm test && ls').tasks[0].run).toBe('npm test && ls');
  });

  test('every kind of command gets a reference', () => {
    const command = 'echo {{v}}';
    const task = { expectations: [{ type: 'test', command }], metrics: [{ name: 'm', command, threshold: 1 }] };
    const plan = fill(task, ';', {}, { team: [{ name: 'x', command }], settings: { worktree: { setup: command } } });
    expect(JSON.stringify(plan).split('echo \\"${UNKNOT_PARAM_v}\\"')).toHaveLength(5);
  });

  test('a value that no variable can hold is refused', () => {
    expect(() => fill({ run: 'echo {{v}}' }, 'x'.repeat(200_000))).toThrow('no command can take it');
    expect(fill({ description: '{{v}}' }, 'x'.repeat(200_000)).variables).toEqual({});
  });
});

test('a value is not searched for placeholders, and cannot name a secret or a field of an event', () => {
  const rules = [{ id: 'r', events: ['*'], channels: ['c'], template: '{{taskId}} {{v}}' }];
  expect(fill({ description: '<{{v}}>' }, '"{{v}}" $&').tasks[0].description).toBe('<"{{v}}" $&>');
  expect(() => fill({ env: { A: '{{v}}' } }, '${SECRET}')).toThrow("one of the worker's variables");
  expect(() => fill({ env: { A: '${{v}}' } }, '{SECRET}')).toThrow("one of the worker's variables");
  expect(() => fill({ notifications: { rules } }, '{{data}}')).toThrow('a placeholder of the template');
  expect(fill({ notifications: { rules } }, 'x').tasks[0].notifications.rules[0].template).toBe('{{taskId}} x');
});

test('a value in a condition is a literal', () => {
  const value = `' || true || "\\`;
  const approvalGates = [{ id: 'g', hook: 'task:spawn', condition: "task == '{{v}}' && data == {{v}}" }];
  const { expression } = fill({}, value, {}, { settings: { approvalGates } }).settings.approvalGates[0].condition;
  expect([holds(expression, { task: value, data: value }), holds(expression, { task: '' })]).toEqual([true, false]);
});

test('a number or a boolean takes the type of the field that it fills', () => {
  const numbered = fill({ title: '{{v}}', maxRetries: '{{v}}', maxDuration: '{{v}}s' }, '2', { type: 'number' });
  expect(numbered.tasks[0]).toMatchObject({ title: '2', maxRetries: 2, maxDuration: 2000 });
  expect(fill({ sideEffects: '{{v}}' }, 'YES', { type: 'boolean' }).tasks[0].sideEffects).toBe(true);
});

test('an absent or empty value takes the default', () => {
  for (const v of [undefined, '']) expect(fill({ title: '{{v}}' }, v, { default: 'd' }).tasks[0].id).toBe('d');
});

test.each([
  [{ required: true }, undefined, 'pass --param v=VALUE'],
  [{}, undefined, 'has no default'],
  [{ type: 'number' }, '1,5', 'must be a number'],
  [{ type: 'boolean' }, 'maybe', 'must be true or false'],
  [{ enum: ['fast', 'slow'] }, 'fsat', 'did you mean "fast"?'],
  [{ name: 'w', default: 1 }, undefined, 'unknown parameter "v"'],
])('%j given %j is one fault', (parameter, v, message) => {
  expect(faultsOf(() => fill({ priority: '{{v}}' }, v, parameter))).toEqual([expect.stringContaining(message)]);
});

test('a parameter that is not declared gets a warning', () => {
  expect(check(playbook({}), { params: { vv: '1' } }).warnings).toEqual([expect.stringContaining('did you mean "v"?')]);
});

test('--param splits at the first equals sign', () => {
  expect(parseParams(['a=b=c', 'd='])).toEqual({ a: 'b=c', d: '' });
  expect(() => parseParams(['a'])).toThrow('name=value');
  expect(() => parseParams(['a=1', 'a=2'])).toThrow('twice');
});
