import { conditionFault, holds, valueAt } from '../../../src/core/plan/conditions';

const scope = { task: { title: 'Deploy web', tags: ['prod'], score: 4, none: null, done: true }, tasks: [{ id: 'a' }] };

test.each([
  ["task.title.toLowerCase().startsWith('deploy') && task.tags.includes('prod')", true],
  ["task['score'] * 2 >= 8 ? tasks[0].id === 'a' : false", true],
  ['tasks.length == 1 && task.title.length > 3 && [3, 4].includes(task.score)', true],
  ['(task.missing?.deep.deeper ?? 1) === 1', true],
  ['!task.missing.deep', false],
  ['task.constructor || task.__proto__ || task.title.includes || toString', false],
  ['task.score.includes(4)', false],
  ['task.score >', false],
  [{ field: 'task.score', op: '==', value: '4' }, true],
  [{ field: 'task.none', op: '<', value: 1 }, false],
  [
    { and: [{ field: 'task.tags', op: 'includes', value: 'prod' }, { not: { field: 'task.none', op: 'exists' } }] },
    true,
  ],
  [{ or: [{ field: 'task.title', op: 'not_includes', value: 'web' }, 'false'] }, false],
])('%j holds: %s', (condition: any, expected) => {
  expect(holds(condition, scope)).toBe(expected);
});

test.each(['', 'a = 1', 'a; b', 'a b', 'f()', 'a.map(b)', "a['includes'](1)", 'this', 'a | b', '(a', '('.repeat(9000)])(
  '%#: what is not one allowed expression has a fault',
  (expression) => expect(conditionFault(expression)).toEqual(expect.any(String)),
);

test('a path follows own properties only', () => {
  expect(['tasks.0.id', 'task.none.x', 'task.toString'].map((path) => valueAt(scope, path))).toEqual([
    'a',
    undefined,
    undefined,
  ]);
});
