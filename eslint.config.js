const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const ts = require('typescript-eslint');

/** Holds the direction of imports. Types carry no code, so they may come from anywhere. */
const layer = (files, regex, message) => ({
  files,
  rules: {
    '@typescript-eslint/no-restricted-imports': ['error', { patterns: [{ regex, message, allowTypeImports: true }] }],
  },
});

module.exports = defineConfig(
  { ignores: ['dist', 'coverage', '**/.unknot'] },
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { 'no-undef': 'off', '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] } },
  { files: ['**/*.js'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['{src,workflows,activities}/**/*.{ts,tsx}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  { files: ['{test,bench}/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  layer(
    ['src/core/**'],
    '^(?!\\.|zod$|jsep$|tinyduration$|picomatch/posix$)|/(spec|runtime|runner|client|cli|server|workflows|activities)(/|$)',
    'The core is pure: no Temporal, no Node, no model SDK and no outer layer.',
  ),
  layer(
    ['workflows/**'],
    '^(?!\\.|@temporalio/(workflow|common)$)|/(spec|runtime|runner|client|cli|server|activities)/',
    'Workflows import the core and the workflow SDK alone.',
  ),
  layer(
    ['src/runner/**'],
    '^(?!\\.|node:|libsql$)|/(spec|client|cli|server|workflows|activities)/',
    'A runner starts once a command, so it loads SQLite and nothing else.',
  ),
  layer(['activities/**', 'src/{spec,runtime,client}/**'], '/(cli|server)/', 'Imports point away from cli and server.'),
);
