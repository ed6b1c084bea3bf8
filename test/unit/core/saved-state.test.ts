import { ProjectLocks } from '../../../src/core/locks/project';
import { save } from '../../../src/core/mission/restore';
import { restoreUnder } from '../../../src/core/mission/upgrade';
import { CURRENT_RULES } from '../../../src/core/rules';
import { seeded } from '../../support/random';
import { Simulation } from '../../support/simulation';

const copy = (value: object) => JSON.parse(JSON.stringify(value));

test('a state of version 2 takes the current rules, and nothing in it is guessed or counted again', () => {
  const tasks = ['parent', 'child'].map((title) => ({ title, run: 'work' }));
  const saved = copy(save(new Simulation({ tasks }, { random: seeded(1), actsOf: () => [], rules: 2 }).mission));
  const [parent, child] = saved.tasks;
  child.parent = 'parent';
  parent.subtaskUsage = child.usage = { ...child.usage, inputTokens: 5 };

  const upgraded = copy(save(restoreUnder(CURRENT_RULES, copy(saved), 0)));
  expect(upgraded).toEqual({ ...saved, data: { ...saved.data, rules: CURRENT_RULES } });
});

test("a project's locks in an unknown format are refused", () => {
  const saved = copy(new ProjectLocks('first').save());

  expect(new ProjectLocks('first', saved).save()).toEqual(saved);
  expect(() => new ProjectLocks('first', { ...saved, format: 2 })).toThrow('format 2');
});
