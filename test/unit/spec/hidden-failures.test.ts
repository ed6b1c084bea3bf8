import { check, faultsOf, shell } from './checking';

const warningsOf = (run: string, more = {}, settings = {}) =>
  check({ settings, tasks: [shell('A', { run, ...more })] }).warnings;

test.each([
  ['make\nmake install', 'make'],
  ['echo start\ncd build\n\n# now\nrm -rf out', 'cd build'],
  ['VERSION=$(git describe)\necho "$VERSION"', 'VERSION=$(git describe)'],
  ['CI=1 npm test\necho tested', 'CI=1 npm test'],
  ['for f in a b; do\n  lint $f\ndone', 'lint $f'],
  ['make\nset -e\nmake install', 'make'],
  ['#!/bin/bash\nmake\necho made', 'make'],
])('%j is warned of, by the line that could fail unnoticed', (run, line) => {
  expect(warningsOf(run)).toEqual([expect.stringContaining(`if "${line}" fails`)]);
});

test.each([
  'make\n',
  'set -eu\nmake\nmake install',
  'make &&\n  make install',
  'make \\\n  install',
  'make || exit 1\nmake install',
  'echo start\nmake',
  'cat > notes <<END\none\ntwo\nEND',
  "node -e '\none()\ntwo()\n'",
  'if [ -d a ]; then\n  make a\nelse\n  make b\nfi',
  '#!/bin/sh -e\nmake\nmake install',
  '#!/usr/bin/env python3\none()\ntwo()',
])('%j hides no failure', (run) => {
  expect(warningsOf(run)).toEqual([]);
});

test('checks are warned of too, and nothing is once a shell has been chosen', () => {
  const command = 'false\necho tested';
  const expectations = ['test', 'script'].map((type) => ({ type, command }));
  expect(warningsOf('true', { expectations })).toEqual([expect.stringContaining('expectations[0].command')]);
  expect(warningsOf(command, { expectations, shell: 'sh' })).toEqual([]);
  expect(warningsOf(command, { expectations }, { shell: 'bash' })).toEqual([]);
});

test('a parameter in a script that no shell reads is refused, with the variable to read instead', () => {
  const mission = { tasks: [shell('A', { run: '#!/usr/bin/env python3\nprint("{{who}}")' })] };
  const playbook = { parameters: [{ name: 'who', default: 'me' }], mission };
  expect(faultsOf(() => check(playbook))).toEqual([expect.stringMatching(/in a script for python3.*read "\$\w+"/)]);
});
