import { deflateRawSync } from 'node:zlib';
import type { ZodType } from 'zod';
import { limitsOf } from '../core/model-table';
import { head } from '../core/text';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import { awakeNow } from '../system/awake-clock';
import { secretValues } from '../system/secrets';
import type { CallTerms, ModelFailure } from './call';
import { sendable, textOf, type Message } from './conversation';
import { callModel, LONGEST_SILENCE } from './gateway';
import { openingOf, readAnswer, withShape } from './shape';

const MOST_JUNK = 3;
const DEFAULT_MAX_TOKENS = 8192;
/** By this the room grows, for a model that thinks first and after an answer that was cut off. */
const GROWTH = 4;

export interface ModelQuestion<T> extends CallTerms {
  system: string;
  prompt: string;
  /** An object, with no `z.record`, `z.unknown` or recursion in it: the API cannot hold a model to those. */
  schema: ZodType<T>;
  /** Room for the answer itself. Room for thinking is added to it. */
  maxTokens?: number;
}

/** A silence counts as an outage, and `malformed` means that the model answered, but never in the shape asked for. */
export type ModelAnswer<T> =
  | { answer: T; raw: string }
  | Exclude<ModelFailure, { kind: 'silent' | 'aborted' }>
  | { kind: 'malformed'; error: string };

/** Asks for an answer of a given shape. It rejects when `signal` fires. */
export async function askModel<T>(
  { env }: { env: NodeJS.ProcessEnv },
  question: ModelQuestion<T>,
  signal: AbortSignal,
): Promise<Metered<ModelAnswer<T>>> {
  const giveUpAt = awakeNow() + question.patienceMs;
  const clean = (text: string): string => sendable(text, secretValues(env));
  const { zodOutputFormat } = await import('@anthropic-ai/sdk/helpers/zod');
  // Without the format's `parse`, which throws on junk and takes the call's usage with it.
  const { schema } = zodOutputFormat(question.schema);
  const system = clean(question.system);
  const messages = [said('user', clean(withShape(question.prompt, question.schema)))];
  const { output, thinks } = limitsOf(question.model);
  let maxTokens = Math.min((question.maxTokens ?? DEFAULT_MAX_TOKENS) * (thinks ? GROWTH : 1), output);
  let leastTokens: number | undefined;

  /** The start of the answer, put into the mouth of a model that did not keep to the shape. */
  let opening = '';
  let mayOpen = continuesOpenings(question.model);

  let usage = NO_USAGE;
  const end = (value: ModelAnswer<T>): Metered<ModelAnswer<T>> => ({ ok: true, value, usage });
  for (let junk = 0; ;) {
    const call = {
      ...question,
      request: { system, messages: opening ? [messages[0]!, said('assistant', opening)] : messages, schema, maxTokens },
      leastTokens,
      allowance: remaining(question.allowance, usage),
      patienceMs: giveUpAt - awakeNow(),
      silenceMs: question.silenceMs ?? Math.min(Math.max(question.patienceMs, 2000), LONGEST_SILENCE),
    };
    const result = await callModel(env, call, signal);
    usage = addUsage(usage, result.usage);
    if (!result.ok) return { ...result, usage };

    const outcome = result.value;
    if (outcome.kind !== 'answered') {
      signal.throwIfAborted();
      if (outcome.kind === 'silent' && awakeNow() < giveUpAt) continue;
      if (outcome.kind === 'rejected' && opening) {
        [opening, mayOpen] = ['', false];
        continue;
      }
      return end(outcome.kind === 'silent' || outcome.kind === 'aborted' ? { ...outcome, kind: 'outage' } : outcome);
    }

    const text = clean(textOf(outcome.content));
    // Some servers repeat the opening, and some pass over it.
    const raw =
      text.trimStart().startsWith('{') || 'answer' in readAnswer(text, question.schema) ? text : opening + text;
    const read = readAnswer(raw, question.schema);
    if ('answer' in read) return end({ answer: read.answer, raw });
    const isCut = outcome.unfinished === 'cut';
    const isLoop = isCut && repeatsItself(raw);
    const fault = isLoop ? 'it repeated itself. Be brief.' : isCut ? 'it was too long, and was cut off.' : read.fault;
    if (++junk === MOST_JUNK) {
      return end({ kind: 'malformed', error: `The model gave ${junk} unusable answers. The last: ${fault}` });
    }
    if (isCut && !isLoop) {
      leastTokens = outcome.maxTokens + 1;
      maxTokens = Math.min(maxTokens * GROWTH, output);
    }
    if (mayOpen && (!isCut || isLoop)) opening = openingOf(question.schema);
    messages.push(
      said('assistant', head(raw.trim(), isLoop ? 200 : 2000) || '(no answer)'),
      said('user', `That answer cannot be used: ${fault}\nAnswer again, with the JSON alone.`),
    );
  }
}

/** Claude keeps to a schema, and its newer models refuse an answer that has been begun for them. */
const continuesOpenings = (model: string): boolean => !/claude|^codex(:|$)/.test(model);

/** A small model can fall into a loop, which more room would only prolong. Prose shrinks to about a half. */
function repeatsItself(text: string): boolean {
  const end = Buffer.from(text.slice(-1500));
  return deflateRawSync(end).length < end.length / 4;
}

function said(role: Message['role'], text: string): Message {
  return { role, content: [{ type: 'text', text }] };
}
