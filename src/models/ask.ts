import type { Message, MessageParam } from '@anthropic-ai/sdk/resources/messages';
import { Context } from '@temporalio/activity';
import { z, type ZodType } from 'zod';
import { head, oneLine } from '../core/text';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import { secretValues } from '../system/secrets';
import type { Budget, Settings } from '../core/plan/schema';
import type { Host } from '../../activities/host';
import { callModel } from './gateway';
import { describeRefusal, sendable, textOf } from './message-text';

const MOST_JUNK = 3;
const DEFAULT_MAX_TOKENS = 8192;

export interface ModelQuestion<T> {
  model: string;
  system: string;
  prompt: string;
  /** An object, with no `z.record`, `z.unknown` or recursion in it: the API cannot hold a model to those. */
  schema: ZodType<T>;
  prices: Settings['prices'];
  allowance: Budget;
  /** How long to keep trying through an outage. */
  patienceMs: number;
  /** How long the model may say nothing. By default `patienceMs`, within bounds. */
  silenceMs?: number;
  maxTokens?: number;
}

export type ModelAnswer<T> = { answer: T; raw: string } | { error: string; kind: 'outage' | 'rejected' | 'malformed' };

/** Asks for an answer of a given shape. In an activity, call it inside `heartbeating`; it rejects on cancellation. */
export async function askModel<T>(
  host: Pick<Host, 'env'>,
  question: ModelQuestion<T>,
  signal = Context.current().cancellationSignal,
): Promise<Metered<ModelAnswer<T>>> {
  const { model, prices, patienceMs } = question;
  const giveUpAt = Date.now() + patienceMs;
  const clean = (text: string): string => sendable(text, secretValues(host.env));
  const { zodOutputFormat } = await import('@anthropic-ai/sdk/helpers/zod');
  // Without the format's `parse`, which throws on junk and takes the call's usage with it.
  const { type, schema } = zodOutputFormat(question.schema);
  const messages: MessageParam[] = [{ role: 'user', content: clean(question.prompt) }];

  let usage = NO_USAGE;
  const end = (value: ModelAnswer<T>): Metered<ModelAnswer<T>> => ({ ok: true, value, usage });
  for (let junk = 0; ;) {
    const result = await callModel(host.env, {
      request: {
        model,
        max_tokens: question.maxTokens ?? DEFAULT_MAX_TOKENS,
        system: clean(question.system),
        messages,
        output_config: { format: { type, schema } },
      },
      prices,
      allowance: remaining(question.allowance, usage),
      giveUpAt,
      signal,
      silenceMs: question.silenceMs ?? Math.min(Math.max(patienceMs, 2000), 300_000),
    });
    usage = addUsage(usage, result.usage);
    if (!result.ok) return { ...result, usage };

    const outcome = result.value;
    if (outcome.kind !== 'answered') {
      signal.throwIfAborted();
      if (outcome.kind === 'silent' && Date.now() < giveUpAt) continue;
      const rejected = outcome.kind === 'rejected' || outcome.kind === 'too-long';
      return end({ kind: rejected ? 'rejected' : 'outage', error: outcome.error });
    }
    if (outcome.message.stop_reason === 'refusal') {
      return end({ kind: 'rejected', error: clean(describeRefusal(outcome.message)) });
    }

    const raw = clean(textOf(outcome.message));
    const read = readAnswer(raw, outcome.message, question.schema);
    if ('answer' in read) return end({ answer: read.answer, raw });
    if (++junk === MOST_JUNK) {
      return end({ kind: 'malformed', error: `The model gave ${junk} unusable answers. The last: ${read.fault}` });
    }
    messages.push(
      { role: 'assistant', content: head(raw.trim(), 2000) || '(no answer)' },
      { role: 'user', content: `That answer cannot be used: ${read.fault}\nAnswer again, with the JSON alone.` },
    );
  }
}

function readAnswer<T>(raw: string, message: Message, schema: ZodType<T>): { answer: T } | { fault: string } {
  let json: unknown;
  try {
    json = JSON.parse(raw);
  } catch {
    return { fault: message.stop_reason === 'max_tokens' ? 'it was too long, and was cut off.' : 'it is not JSON.' };
  }
  const parsed = schema.safeParse(json);
  return parsed.success ? { answer: parsed.data } : { fault: oneLine(z.prettifyError(parsed.error), 500) };
}
