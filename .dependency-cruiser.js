// Which code may import which. Imports of types count, and so does `import()`.

/** Each folder may import those before it, and none after it. */
const LAYERS = [
  'src/core',
  'workflows',
  'src/system',
  'src/store',
  'src/models',
  'src/spec',
  'src/runner',
  'src/acp',
  'src/worktree',
  'src/temporal',
  'src/feed',
  'src/host',
  'src/commands',
  'src/agent',
  'src/assessment',
  'src/notifications',
  'activities',
  'src/worker',
  'src/replay',
  'src/chat',
  'src/client',
  'src/server',
  'src/cli',
];

const within = (...folders) => `^(${folders.join('|')})/`;
const packages = (...names) => `(^|/)node_modules/(${names.join('|')})/`;
const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

const OURS = within('src', 'workflows', 'activities');
const BELOW_TEMPORAL = LAYERS.slice(LAYERS.indexOf('src/system'), LAYERS.indexOf('src/temporal'));

module.exports = {
  forbidden: [
    rule('no-circle', 'Move what both files need into a third.', {}, { circular: true }),
    rule('unresolved', 'The other rules cannot judge an import that leads nowhere.', {}, { couldNotResolve: true }),
    rule(
      'unlisted-folder',
      'Give the folder its place in LAYERS.',
      {},
      { path: OURS, pathNot: within(...LAYERS, 'src/dashboard') },
    ),
    ...LAYERS.slice(2).map((folder, index) =>
      rule(
        'one-way',
        'A folder imports only those before it in LAYERS.',
        { path: within(folder) },
        { path: within(...LAYERS.slice(index + 3), 'src/dashboard') },
      ),
    ),
    rule(
      'pure-core',
      'The core imports only itself and a few pure libraries.',
      { path: within('src/core') },
      {
        pathNot: [
          within('src/core'),
          packages('zod', 'jsep', 'tinyduration', '@cfworker/json-schema', '(@types/)?picomatch'),
        ],
      },
    ),
    rule(
      'lone-policy',
      'A policy calls no other. It records a change, which the step hands to the others.',
      { path: within('src/core/mission/policy'), pathNot: '/policy/index\\.ts$' },
      { path: within('src/core/mission/policy') },
    ),
    rule(
      'deterministic-workflows',
      'Workflows import the core, the workflow SDK and the types of the activities.',
      { path: within('workflows') },
      { pathNot: [within('workflows', 'src/core', 'activities'), packages('@temporalio/(workflow|common)')] },
    ),
    rule(
      'activity-types-only',
      'A workflow reaches an activity through Temporal. Write `import type`.',
      { path: within('workflows') },
      { path: within('activities'), dependencyTypesNot: ['type-only'] },
    ),
    rule(
      'below-temporal',
      'These folders use no Temporal SDK. src/host has what work needs of the activity in which it runs.',
      { path: within(...BELOW_TEMPORAL, 'src/commands', 'src/agent', 'src/assessment') },
      { path: [within('workflows'), packages('@temporalio')] },
    ),
    rule(
      'provider-sdk',
      "Only src/models imports a model provider's SDK.",
      { pathNot: within('src/models') },
      { path: packages('@anthropic-ai/[a-z-]*sdk', 'openai', '@openai', 'google-auth-library') },
    ),
    rule(
      'light-runner',
      'A runner starts once a command, so it loads no library, but for the sandbox when that is asked for.',
      { path: within('src/runner'), pathNot: '^src/runner/sandbox/(library|proxy)\\.ts$' },
      { path: [within('src/store', 'src/models', 'src/spec'), 'node_modules/'] },
    ),
    rule(
      'dashboard',
      'The dashboard runs in a browser, and shares only the core.',
      { path: within('src/dashboard') },
      { path: OURS, pathNot: within('src/dashboard', 'src/core') },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    skipAnalysisNotInRules: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'import', 'default'] },
  },
};
