// Claude on Google's Vertex AI. It signs in with gcloud's access token, or else with Google's default credentials.
import type { AuthClient } from 'google-auth-library' with { 'resolution-mode': 'import' };
import { sendMessage } from '../messages-api/send';
import type { Provider } from './provider';

const API_VERSION = 'vertex-2023-10-16';
const SCOPE = 'https://www.googleapis.com/auth/cloud-platform';

/** By key file. A client keeps its token until that expires, which saves a round trip on each call. */
const signedIn = new Map<string | undefined, AuthClient>();

export const vertex: Provider = {
  lack(env) {
    const unset = ['CLOUD_ML_REGION', 'ANTHROPIC_VERTEX_PROJECT_ID'].filter((name) => !env[name]);
    return unset.length > 0 ? `set ${unset.join(' and ')}` : undefined;
  },
  endpoint: (env) => env.ANTHROPIC_VERTEX_BASE_URL || `vertex:${env.CLOUD_ML_REGION}`,
  send: (call) =>
    sendMessage(call, {
      credentials: 'the Google credentials, and that this model is enabled in the project',
      variables: 'GOOGLE_APPLICATION_CREDENTIALS and ANTHROPIC_VERTEX_*',
      cachesWholeRequest: false,
      async connect(options) {
        const { AnthropicVertex } = await import('@anthropic-ai/vertex-sdk');
        const { env } = call;
        return new AnthropicVertex({
          ...options,
          region: env.CLOUD_ML_REGION,
          projectId: env.ANTHROPIC_VERTEX_PROJECT_ID,
          baseURL: env.ANTHROPIC_VERTEX_BASE_URL || null,
          authClient: await signIn(env),
          defaultHeaders: { 'anthropic-version': API_VERSION },
        });
      },
    }),
};

async function signIn(env: NodeJS.ProcessEnv): Promise<AuthClient> {
  const { GoogleAuth, OAuth2Client } = await import('google-auth-library');
  const { CLOUDSDK_AUTH_ACCESS_TOKEN: token, GOOGLE_APPLICATION_CREDENTIALS: keyFile } = env;
  if (token) return new OAuth2Client({ credentials: { access_token: token } });
  const client = signedIn.get(keyFile) ?? (await new GoogleAuth({ keyFile, scopes: SCOPE }).getClient());
  signedIn.set(keyFile, client);
  return client;
}
