module.exports = {
  testMatch: ['<rootDir>/test/**/*.test.ts'],
  modulePathIgnorePatterns: ['<rootDir>/dist/'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  setupFiles: ['<rootDir>/test/support/clean-environment.ts'],
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  testEnvironment: '<rootDir>/test/support/environment.js',
  testSequencer: '<rootDir>/test/support/sequencer.js',
  collectCoverageFrom: [
    'src/core/{deadlock,locks}/*.ts',
    'src/core/cycles.ts',
    'src/core/mission/{decisions,locking,recovery,snapshot}.ts',
  ],
  coverageThreshold: { global: { statements: 90, branches: 90, functions: 90, lines: 90 } },
  testTimeout: 90_000,
};
