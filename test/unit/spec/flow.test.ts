// What `validate` knows of outputs, `forEach`, `if`, `always` and `service`.
import { itemsOf } from '../../../src/core/values/items';
import { checkOutputs, parseOutputs } from '../../../src/core/values/outputs';
import { check, faultsOf, read, shell } from './checking';

const give = shell('Give', { outputs: { text: { type: 'string' }, count: { type: 'integer' } } });
const app = shell('App', { service: { ready: 'true' }, resources: ['port'] });
const taking = (run, more = {}) => [give, shell('Take', { run, ...more })];

test.each([
  [taking('echo {{ tasks.Giev.outputs.text }}'), /unknown task "Giev".*"Give"/],
  [taking('echo {{ tasks.Give.outputs.txet }}'), /"Give" has no output "txet".*"text"/],
  [
    [
      { ...give, run: 'echo {{ tasks.Take.outputs.x }}' },
      shell('Take', { run: 'echo {{ tasks.Give.outputs.text }}', outputs: ['x'] }),
    ],
    /cycle: \w+ → \w+ → /,
  ],
  [taking('true', { forEach: '{{ tasks.Give.outputs.text }}' }), /"text" of "Give" is not a list/],
  [taking('true', { forEach: 'a b' }), /must be a list.*not the text "a b"/],
  [taking('true', { forEach: ['a', 'b', 'a'] }), /duplicate key "a"/],
  [taking('true', { forEach: { a: [...Array(101).keys()], b: [...Array(100).keys()] } }), /10100 items.*limit/],
  [taking('echo {{ item.nmae }}', { forEach: [{ name: 'a' }] }), /item.nmae.*has no "nmae"/],
  [taking('eval {{ tasks.Give.outputs.text }}'), /an argument of eval/],
  [taking('echo $(( {{ tasks.Give.outputs.text }} ))'), /only an output of the type number/],
  [taking('true', { if: 'params.ship' }), /parameter "ship" has no value/],
  [taking('true', { if: 'tasks.Give.outputs.size > 1' }), /has no output "size"/],
  [taking('true', { if: 'a ==' }), /if: cannot be read/],
  [taking('true', { outputs: { list: { type: 'list' } } }), /write "array"/],
  [[app, shell('Use', { requires: ['App'], resources: ['port'] })], /holds "port" until this task has ended/],
  [[app, shell('Tidy', { always: true, dependsOn: ['App'] }), shell('Use', { requires: ['App', 'Tidy'] })], /cycle/],
  [[{ ...app, run: undefined, description: 'Serve.' }], /a service needs a command/],
])('%#: is refused by name', (tasks, fault) => {
  expect(faultsOf(() => check({ tasks }))).toEqual([expect.stringMatching(fault)]);
});

test('a plan that is checked again stays as it is', () => {
  const tasks = [
    ...taking('echo $(( {{ tasks.Give.outputs.count }} + 1 )) {{ item }} {{ ship }}', {
      forEach: [1],
      if: 'params.ship',
      dependsOn: ['App'],
    }),
    app,
    shell('Tidy', { always: true, requires: ['Take'] }),
    shell('After', { dependsOn: ['Tidy'] }),
  ];
  const { plan } = check({ parameters: [{ name: 'ship', type: 'boolean', default: true }], tasks });
  expect([plan.tasks[1].requires, plan.tasks[4].dependsOn]).toEqual([['Give'], ['Tidy', 'Take']]);
  expect(JSON.stringify(check(plan).plan)).toBe(JSON.stringify(plan));
});

test('braces that name nothing declared stay text, with a warning where they look like a reference', () => {
  const run = "docker ps --format '{{.ID}}'; echo '${{ matrix.os }} {{ item }} {{ tasks.a.outputs.b }} {{name}}'";
  const { plan, warnings } = check({ tasks: [shell('a', { run })] });
  expect([plan.tasks[0].run, warnings.length]).toEqual([run, 3]);
  const playbook = {
    parameters: [{ name: 'x', default: 'v' }],
    mission: { tasks: [shell('a', { description: '${{ params.x }} ${{x}}' })] },
  };
  expect(check(playbook).plan.tasks[0].description).toBe('${{ params.x }} $v');
});

test("an item's key is its own if it is plain, and otherwise does not depend on its place or the order of its keys", () => {
  const keys = (list) => [...itemsOf(list).keys()];
  expect(keys(['src/a.ts', 7, true])).toEqual(['src/a.ts', '7', 'true']);
  expect(keys([{ a: 1, b: 2 }, 'x y'])).toEqual(keys(['x y', { b: 2, a: 1 }]).reverse());
});

test.each([
  ['text=a=b\ncount=1\ncount=2\n', { text: 'a=b', count: 2 }],
  ['{\n"text": 5,\n"count": "3"\n}', { text: '5', count: 3 }],
  ['text<<END\none\ncount=9\nEND\r\ncount=1', { text: 'one\ncount=9', count: 1 }],
  ['text=007\ncount=1\nextra=1', { text: '007', count: 1 }],
])('the file of outputs %j is read by their schemas', (text, values) => {
  expect(checkOutputs(give.outputs, parseOutputs(text).values)).toEqual({ values, faults: [] });
});

test('a line that is no output is a fault, and is not dropped in silence', () => {
  expect(parseOutputs('text=one\ntwo').faults).toEqual([expect.stringContaining('Line 2')]);
});

test('a version in a list stays as it was typed', () => {
  const { plan } = read('tasks: [{ title: a, run: "true", forEach: { python: [3.9, 3.10] } }]');
  expect(plan.tasks[0].forEach).toEqual({ python: [3.9, '3.10'] });
});
