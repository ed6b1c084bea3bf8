import type { Usage } from '../../core/usage';
import type { CallTerms, ModelFailure } from '../call';
import type { Message, ModelTurn, ToolDefinition } from '../conversation';

export interface ModelRequest {
  system: string;
  messages: Message[];
  maxTokens: number;
  tools?: ToolDefinition[];
  /** The tools are shown, since earlier turns used them, but may not be called. */
  forbidsCalls?: boolean;
  /** The JSON Schema of the answer. A provider may ignore it, so the prompt states it too. */
  schema?: Record<string, unknown>;
  /** The next request will start with this one. */
  caches?: boolean;
}

export interface ProviderCall extends Pick<CallTerms, 'model' | 'prices' | 'allowance'> {
  env: NodeJS.ProcessEnv;
  /** The model's name as the provider knows it: `model` without the provider's prefix. */
  id: string;
  request: ModelRequest;
  signal: AbortSignal;
  /** To be called on every sign of life. */
  onAlive(): void;
  /** To be called once the model has begun to answer. */
  onServed(): void;
}

/** Worth another try. `throttled` concerns every call to the provider, `failed` perhaps only this one. */
export type RetryableFailure = ({ kind: 'throttled' } | { kind: 'failed' }) & {
  error: string;
  retryAfterMs?: number;
  /** It is this account that is refused, not everyone. */
  isRateLimit?: boolean;
};

export interface Sent {
  outcome: ModelTurn | ModelFailure | RetryableFailure;
  usage: Usage;
}

export interface Provider {
  /** What a user must set or install before this provider can be called, as an instruction. */
  lack(env: NodeJS.ProcessEnv): string | undefined;
  /** Calls with the same endpoint are throttled together. */
  endpoint(env: NodeJS.ProcessEnv): string;
  /** One try, which ends soon after `signal` fires. */
  send(call: ProviderCall): Promise<Sent>;
}
