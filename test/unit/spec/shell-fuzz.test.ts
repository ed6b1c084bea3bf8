import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { variablesFor } from '../../../src/core/values/fill';
import { tempFolder } from '../../support/folders';
import { seedCount, seeded } from '../../support/random';
import { evaluatingScript, hostileValue, printingScript, SLOT } from '../../support/shell-scripts';
import { check, faultsOf, shell } from './checking';

const SHELLS = ['sh', 'bash'];
const PLAIN = 'VALUE';
const seeds = (quick, full) => Array.from({ length: seedCount(quick, full) }, (_, seed) => seed);
const cwd = tempFolder({ 'for-a-glob': '' });

/** The script as a task gets it, with `v` as its item. */
function fill(run, v) {
  const [spec] = check({ tasks: [shell('a', { run, forEach: [v] })] }).plan.tasks;
  const item = { key: 'k', from: { values: { k: v } } };
  const given = variablesFor(spec.run, { ...spec, inputs: { tasks: {}, item } });
  return { script: spec.run, variables: Object.fromEntries(given.map(({ variable, text }) => [variable, text])) };
}

function execute(program, { script, variables = {} }) {
  const env = { PATH: process.env.PATH, ...variables };
  const { stdout, stderr } = spawnSync(program, ['-c', script], {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const ran = existsSync(join(cwd, 'ran'));
  rmSync(join(cwd, 'ran'), { force: true });
  return { stdout, stderr, ran };
}

test('a script prints any value just as it would print a plain word written in its place', () => {
  const wrong = [];
  let compared = 0;
  const all = seeds(40, 500);
  for (const seed of all) {
    const random = seeded(seed);
    const [script, value] = [printingScript(random), hostileValue(random)];
    const refused = faultsOf(() => fill(script, value));
    for (const program of SHELLS) {
      const plain = execute(program, { script: script.replaceAll(SLOT, PLAIN) });
      if (plain.stderr !== '') continue;
      if (refused.length > 0) {
        wrong.push({ seed, script, refused });
        break;
      }
      compared++;
      const { stdout, ran } = execute(program, fill(script, value));
      const expected = plain.stdout.split(PLAIN).join(value);
      if (ran || stdout !== expected) wrong.push({ seed, program, script, stdout, expected });
    }
  }
  expect(wrong).toEqual([]);
  expect(compared).toBeGreaterThan(all.length * 1.5);
}, 300_000);

test('a script that would run its value is refused', () => {
  const wrong = [];
  for (const seed of seeds(300, 5000)) {
    const script = evaluatingScript(seeded(seed));
    if (faultsOf(() => fill(script, PLAIN)).length > 0) continue;
    for (const value of ['a[$(touch ran)]', 'a[$(touch ran)]=1', '($(touch ran))', '$(touch ran)']) {
      if (SHELLS.some((program) => execute(program, fill(script, value)).ran)) wrong.push({ seed, script, value });
    }
  }
  expect(wrong).toEqual([]);
}, 300_000);
