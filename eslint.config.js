const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const ts = require('typescript-eslint');

// `.dependency-cruiser.js` has the rules about imports.
const CAST_REQUIRE = {
  selector: 'MemberExpression[object.name="module"][property.name="require"]',
  message: 'Import it, or load it on demand with import().',
};
const PROVIDER_KEY = '/^(ANTHROPIC_(API_KEY|AUTH_TOKEN)|OPENAI_API_KEY|CODEX_API_KEY|AWS_BEARER_TOKEN_BEDROCK)$/';
const READS_KEY = {
  selector: `Identifier[name=${PROVIDER_KEY}], MemberExpression > Literal[value=${PROVIDER_KEY}]`,
  message: "Only src/models looks for a model provider's key. Ask it with lackOf().",
};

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
      '@typescript-eslint/consistent-type-imports': 'error',
      'no-restricted-syntax': ['error', CAST_REQUIRE, READS_KEY],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  { files: ['{test,bench}/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  { files: ['src/models/**'], rules: { 'no-restricted-syntax': ['error', CAST_REQUIRE] } },
);
