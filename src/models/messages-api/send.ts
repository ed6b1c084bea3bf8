// One streamed request to the Messages API, through whichever of Anthropic's SDKs the provider connects with.
import type { Anthropic, ClientOptions } from '@anthropic-ai/sdk' with { 'resolution-mode': 'import' };
import type { Message, RawContentBlockDelta } from '@anthropic-ai/sdk/resources/messages';
import { NO_USAGE } from '../../core/usage';
import { fetchFor } from '../../system/fetch';
import { estimateTokens } from '../meter';
import type { ProviderCall, Sent } from '../providers/provider';
import { atLikelyCost, atStatedCost } from '../stated-cost';
import { classify, type Advice } from './errors';
import { toParams, toTurn, usageOf } from './translate';

const LONGEST_TIMER = 2 ** 31 - 1;
const ABOUT_SCHEMA = /output[_ ](config|format)|structured[_ ]outputs?|json_schema/i;

type SharedOptions = Pick<ClientOptions, 'maxRetries' | 'timeout' | 'streamIdleTimeout' | 'fetch'>;

export interface Backend extends Advice {
  /** It takes `cache_control` on the request, and not only on a block. */
  cachesWholeRequest: boolean;
  connect(options: SharedOptions): Promise<{ messages: Pick<Anthropic['messages'], 'stream'> }>;
}

/** A server that turns down the schema is asked without it, since the prompt states the shape too. */
export async function sendMessage(call: ProviderCall, backend: Backend): Promise<Sent> {
  const sent = await stream(call, backend);
  const { schema, ...request } = call.request;
  const refusesSchema = schema && sent.outcome.kind === 'rejected' && ABOUT_SCHEMA.test(sent.outcome.error);
  return refusesSchema ? stream({ ...call, request }, backend) : sent;
}

async function stream(call: ProviderCall, backend: Backend): Promise<Sent> {
  let partial: Message | undefined;
  let streamedTokens = 0;
  let connected = false;
  let statedCost: unknown;
  try {
    // The SDK's own retries and time limits would hide an outage or a silence from the gateway, which times both.
    const options = { maxRetries: 0, timeout: LONGEST_TIMER, streamIdleTimeout: null, fetch: watchedFetch(call) };
    const client = await backend.connect(options);
    const answer = client.messages.stream(toParams(call, backend.cachesWholeRequest), { signal: call.signal });
    answer.on('connect', () => (connected = true));
    answer.on('streamEvent', (event, snapshot) => {
      partial = snapshot;
      // A gateway such as OpenRouter says at the end what the call cost, in a field that the SDK drops.
      if (event.type === 'message_delta' && 'cost' in event.usage) statedCost = event.usage.cost;
      if (event.type === 'content_block_start') call.onServed();
      if (event.type === 'content_block_delta') streamedTokens += estimateTokens(textOfDelta(event.delta));
    });
    const message = await answer.finalMessage();
    return { outcome: toTurn(message), usage: atStatedCost(call.model, usageOf(message, call), statedCost) };
  } catch (error) {
    // The API counts output at the end of a stream, so for one that broke off it is estimated.
    const output = Math.min(streamedTokens, call.request.maxTokens);
    const usage = partial ? atLikelyCost(call.model, usageOf(partial, call, output)) : NO_USAGE;
    return { outcome: await classify(error, connected, backend), usage };
  }
}

/** While a model thinks the stream may carry only pings, which the SDK drops. So every byte counts as a sign of life. */
function watchedFetch({ env, onAlive }: ProviderCall): typeof fetch {
  return async (url, init) => {
    const response = await fetchFor(env)(url, init);
    const watcher = new TransformStream({
      transform(chunk, controller) {
        onAlive();
        controller.enqueue(chunk);
      },
    });
    return response.ok && response.body ? new Response(response.body.pipeThrough(watcher), response) : response;
  };
}

function textOfDelta(delta: RawContentBlockDelta): string {
  if (delta.type === 'text_delta') return delta.text;
  if (delta.type === 'thinking_delta') return delta.thinking;
  return delta.type === 'input_json_delta' ? delta.partial_json : '';
}
