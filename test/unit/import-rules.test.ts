// A rule whose pattern matches nothing would pass for ever, so each is shown an import that breaks it.
import { spawnSync } from 'node:child_process';
import { packageFile } from '../../src/system/package-files';
import { tempFolder } from '../support/folders';

const BREACHES: [rule: string, file: string, text: string][] = [
  ['no-circle', 'src/feed/a.ts', "import type { B } from './b'; export type A = B;"],
  ['unresolved', 'src/feed/lost.ts', "import './nowhere';"],
  ['unlisted-folder', 'src/cli/stray.ts', "import '../misc/leaf';"],
  ['one-way', 'src/store/typed.ts', "import type { Leaf } from '../client/leaf';"],
  ['one-way', 'src/feed/late.ts', "void import('../client/leaf.js');"],
  ['pure-core', 'src/core/node.ts', "import 'node:fs';"],
  ['pure-core', 'src/core/outer.ts', "import type { Leaf } from '../client/leaf';"],
  ['lone-policy', 'src/core/mission/policy/budget.ts', "import './leaf';"],
  ['deterministic-workflows', 'workflows/outer.ts', "import type { Leaf } from '../src/client/leaf';"],
  ['activity-types-only', 'workflows/calls.ts', "import { leaf } from '../activities/leaf'; leaf();"],
  ['below-temporal', 'src/store/sdk.ts', "import '@temporalio/client';"],
  ['provider-sdk', 'activities/asks.ts', "import '@anthropic-ai/sdk';"],
  ['light-runner', 'src/runner/heavy.ts', "import 'zod';"],
  ['dashboard', 'src/dashboard/page.ts', "import '../client/leaf';"],
];

const LEAVES = ['src/client', 'src/misc', 'src/core/mission/policy', 'activities'];
const ALLOWED = {
  ...Object.fromEntries(
    LEAVES.map((folder) => [`${folder}/leaf.ts`, 'export type Leaf = 1; export function leaf() {}']),
  ),
  'src/feed/b.ts': "import type { A } from './a'; export type B = A;",
  'src/core/mission/policy/index.ts': "import './leaf'; import 'zod';",
  'src/models/provider.ts': "import '@anthropic-ai/sdk';",
  'workflows/typed.ts': "import type { Leaf } from '../activities/leaf';",
  'node_modules/zod/index.js': '',
  'node_modules/@temporalio/client/index.js': '',
  'node_modules/@anthropic-ai/sdk/index.js': '',
};

test('each rule about imports reports what breaks it, and nothing else', () => {
  const cwd = tempFolder({ ...ALLOWED, ...Object.fromEntries(BREACHES.map(([, file, text]) => [file, text])) });
  const config = packageFile('.dependency-cruiser.js');
  const args = ['src', 'workflows', 'activities', '--config', config, '--output-type', 'json'];
  const { stdout } = spawnSync(packageFile('node_modules', '.bin', 'depcruise'), args, { cwd, encoding: 'utf8' });
  const { violations, ruleSetUsed } = JSON.parse(stdout).summary;

  const found = violations.map(({ rule, from }: any) => `${rule.name} ${from}`);
  expect(found.sort()).toEqual(BREACHES.map(([rule, file]) => `${rule} ${file}`).sort());
  expect(new Set(ruleSetUsed.forbidden.map(({ name }: any) => name))).toEqual(new Set(BREACHES.map(([rule]) => rule)));
});
