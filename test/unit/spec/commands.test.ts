import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readFolder } from '../../../src/spec';
import { packageFile } from '../../../src/system/package-files';
import { tempFolder } from '../../support/folders';
import { shell } from './checking';

function unknot(cwd, ...args) {
  return spawnSync(process.execPath, [packageFile('dist/src/cli/main.js'), ...args], {
    cwd,
    env: process.env,
    encoding: 'utf8',
  });
}

test('init writes a mission that validates with no warning, and a schema comment that resolves', () => {
  const folder = tempFolder();
  expect(JSON.parse(unknot(folder, 'init', '--json').stdout)).toEqual({
    created: ['mission.yaml', 'unknot.yaml'],
    kept: [],
  });
  expect(unknot(folder, 'validate', 'mission.yaml')).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringContaining('3 tasks in 2 stages'),
  });
  for (const name of readdirSync(folder)) {
    const [, schema] = /\$schema=(.*)/.exec(readFileSync(join(folder, name), 'utf8'));
    expect(existsSync(new URL(schema, pathToFileURL(`${folder}/`)))).toBe(true);
  }
});

test('init names the project after the folder only where other projects may share the cluster', () => {
  const [alone, shared] = [tempFolder(), tempFolder()];
  unknot(alone, 'init');
  const env = { ...process.env, TEMPORAL_ADDRESS: '127.0.0.1:9' };
  spawnSync(process.execPath, [packageFile('dist/src/cli/main.js'), 'init'], { cwd: shared, env });

  expect([alone, shared].map((folder) => readFolder(folder).settings.project)).toEqual(['default', basename(shared)]);
});

test('init neither overwrites a file nor hides unknot.json', () => {
  const folder = tempFolder({ 'mission.yaml': 'mine', 'unknot.json': '{}' });
  expect(JSON.parse(unknot(folder, 'init', '--json').stdout).created).toEqual([]);
  expect(readFileSync(join(folder, 'mission.yaml'), 'utf8')).toBe('mine');
});

test('validate exits with 2 and lists every fault', () => {
  const folder = tempFolder({ 'm.yaml': 'tasks:\n  - {title: a, run: 1}\n  - {title: b, run: ls, requires: [c]}' });
  expect(unknot(folder, 'validate', 'm.yaml')).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/m.yaml:2:.*\n.*m.yaml:3:/),
  });
  expect(JSON.parse(unknot(folder, 'validate', 'm.yaml', '--json').stdout)).toMatchObject({
    ok: false,
    faults: [{ line: 2 }, { line: 3 }],
  });
});

test('validate takes parameters, and only warns of a missing key', () => {
  const folder = tempFolder({
    'p.yaml': 'parameters: [{name: a}, {name: b}]\nmission: {tasks: [{title: "{{a}}{{b}}", description: d}]}',
  });
  const { status, stdout } = unknot(folder, 'validate', 'p.yaml', '--param', 'a=x', '--param', 'b=y', '--json');
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    stages: [['xy']],
    warnings: [{ message: expect.stringContaining('ANTHROPIC_API_KEY') }],
  });
});

test('validate cuts the plan of a big mission, and shows control characters', () => {
  const tasks = Array.from({ length: 500 }, (_, i) =>
    shell(`\x1b[2J${i}`, { dependsOn: i > 99 ? [`\x1b[2J${i - 1}`] : [] }),
  );
  const { stdout } = unknot(tempFolder({ 'm.json': JSON.stringify({ tasks }) }), 'validate', 'm.json');
  expect(stdout).toMatch(/and 90 more.*381 more stages/s);
  expect(stdout).not.toContain('\x1b');
});
