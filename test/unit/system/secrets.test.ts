import { secretValues, withheldNames } from '../../../src/system/secrets';

const VALUE = 'a-secret-value';

test.each([
  'CLAUDE_CODE_OAUTH_TOKEN',
  'ANTHROPIC_FOUNDRY_API_KEY',
  'OPENAI_API_KEY',
  'AZURE_OPENAI_API_KEY',
  'CODEX_ACCESS_TOKEN',
  'AWS_BEARER_TOKEN_BEDROCK',
  'AWS_SECRET_ACCESS_KEY',
  'AWS_SESSION_TOKEN',
  'CLOUDSDK_AUTH_ACCESS_TOKEN',
  'GEMINI_API_KEY',
  'GH_TOKEN',
])('%s is redacted, and still reaches commands', (name) => {
  expect(secretValues({ [name]: VALUE })).toEqual([VALUE]);
  expect(withheldNames({ [name]: VALUE })).toEqual([]);
});

test("a provider's settings and paths are no secrets", () => {
  const env = {
    AWS_REGION: 'eu-central-1',
    AWS_WEB_IDENTITY_TOKEN_FILE: '/var/run/token',
    GOOGLE_APPLICATION_CREDENTIALS: '/etc/account.json',
    CLAUDE_CODE_MAX_OUTPUT_TOKENS: '10000000',
    ANTHROPIC_BASE_URL: 'https://gateway.example:8443/v1',
    HTTPS_PROXY: 'http://proxy.example:3128',
  };
  expect(secretValues(env)).toEqual([]);
});

test('of a URL only the password is secret, and of headers only the credentials', () => {
  const env = {
    https_proxy: 'me:p%40ssword-1@proxy.example:3128',
    ANTHROPIC_CUSTOM_HEADERS: 'X-Team: platform-team\nAuthorization: Bearer gateway-token',
  };
  expect(secretValues(env)).toEqual(['p%40ssword-1', 'p@ssword-1', 'gateway-token']);
});

test('a key that was pasted with a line end is known without it too', () => {
  expect(secretValues({ OPENAI_API_KEY: `${VALUE}\r` })).toContain(VALUE);
});
