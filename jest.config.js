const { filesOfTier } = require('./test/support/tiers');

const exactly = (path) => `^${path.replace(/[^\w/]/g, '\\$&')}$`;

module.exports = {
  // Not the whole checkout, which may hold worktrees of itself.
  roots: ['test', 'src', 'workflows', 'activities'],
  // Not globs, which a character in the checkout's own path can break.
  testRegex: filesOfTier(process.env.TEST_TIER).map(exactly),
  // `import()` names the compiled file.
  moduleNameMapper: { '^(\\.\\.?/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  setupFiles: ['<rootDir>/test/support/clean-environment.ts'],
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  testEnvironment: '<rootDir>/test/support/environment.js',
  testSequencer: '<rootDir>/test/support/sequencer.js',
  collectCoverageFrom: ['src/core/{deadlock,locks}/*.ts', 'src/core/cycles.ts', 'src/core/mission/{policy,waits}/*.ts'],
  coverageThreshold: { global: { statements: 90, branches: 90, functions: 90, lines: 90 } },
  // Most files wait on other processes, so two cores serve four of them; each brings a server and a worker.
  maxWorkers: 4,
  // Looking these up in jest's sandbox would take most of the time of the property tests.
  sandboxInjectedGlobals: ['Array', 'Date', 'JSON', 'Map', 'Math', 'Number', 'Object', 'Set', 'String'],
  testTimeout: 180_000,
};
