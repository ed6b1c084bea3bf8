// Claude on Amazon Bedrock. Without a key in the environment, AWS's own chain finds a profile or a role.
import { sendMessage } from '../messages-api/send';
import type { Provider } from './provider';

const API_VERSION = 'bedrock-2023-05-31';

const regionIn = (env: NodeJS.ProcessEnv): string | undefined => env.AWS_REGION || env.AWS_DEFAULT_REGION;

export const bedrock: Provider = {
  lack: (env) => (regionIn(env) ? undefined : 'set AWS_REGION'),
  endpoint: (env) => env.ANTHROPIC_BEDROCK_BASE_URL || `bedrock:${regionIn(env)}`,
  send: (call) =>
    sendMessage(call, {
      credentials: 'the AWS credentials, and that they may invoke this model',
      variables: 'AWS_*',
      cachesWholeRequest: false,
      async connect(shared) {
        const { AnthropicBedrock } = await import('@anthropic-ai/bedrock-sdk');
        const { env } = call;
        const options = {
          ...shared,
          awsRegion: regionIn(env),
          baseURL: env.ANTHROPIC_BEDROCK_BASE_URL || undefined,
          apiKey: env.AWS_BEARER_TOKEN_BEDROCK || null,
          defaultHeaders: { 'anthropic-version': API_VERSION },
        };
        const { AWS_ACCESS_KEY_ID: awsAccessKey, AWS_SECRET_ACCESS_KEY: awsSecretKey } = env;
        if (!awsAccessKey || !awsSecretKey) return new AnthropicBedrock(options);
        return new AnthropicBedrock({ ...options, awsAccessKey, awsSecretKey, awsSessionToken: env.AWS_SESSION_TOKEN });
      },
    }),
};
