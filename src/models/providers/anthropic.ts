// Anthropic's API, or any server at ANTHROPIC_BASE_URL that speaks it.
import { sendMessage } from '../messages-api/send';
import type { Provider } from './provider';

export const anthropic: Provider = {
  lack: (env) => (env.ANTHROPIC_API_KEY || env.ANTHROPIC_AUTH_TOKEN ? undefined : 'set ANTHROPIC_API_KEY'),
  endpoint: (env) => env.ANTHROPIC_BASE_URL || 'anthropic',
  send: (call) =>
    sendMessage(call, {
      credentials: 'ANTHROPIC_API_KEY',
      variables: 'ANTHROPIC_*',
      // Under any other name, a gateway may pass the request on to Bedrock or Vertex.
      cachesWholeRequest: call.id.startsWith('claude-'),
      async connect(options) {
        const { Anthropic } = await import('@anthropic-ai/sdk');
        const { ANTHROPIC_API_KEY: apiKey, ANTHROPIC_AUTH_TOKEN: authToken, ANTHROPIC_BASE_URL: baseURL } = call.env;
        return new Anthropic({ ...options, ...(apiKey ? { apiKey } : { authToken }), baseURL: baseURL || null });
      },
    }),
};
