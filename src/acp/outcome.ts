// How a prompt ended, in Unknot's words.
import { RequestError, type PromptResponse, type StopReason } from '@agentclientprotocol/sdk';
import type { Usage } from '@agentclientprotocol/sdk/unstable';
import { causeOf, EnvironmentError } from '../core/errors';
import type { Failure } from '../core/work';
import type { AcpLine } from '../runner/streams/acp';

const FAILURES: Partial<Record<StopReason, Failure>> = {
  max_tokens: { kind: 'exit', message: 'The agent stopped at its limit on tokens.' },
  max_turn_requests: { kind: 'turns', message: 'The agent stopped at its own limit on turns.' },
  refusal: { kind: 'refusal', message: 'The agent refused to go on.' },
  cancelled: { kind: 'exit', message: "The agent's turn was cancelled." },
};

/** Counts of tokens are not yet a stable part of the protocol, so an agent may give none. */
export function outcomeOf({ stopReason, usage }: PromptResponse & { usage?: Usage | null }): AcpLine {
  const tokens = usage && {
    input: usage.inputTokens,
    output: usage.outputTokens + (usage.thoughtTokens ?? 0),
    cacheRead: usage.cachedReadTokens ?? 0,
    cacheWrite: usage.cachedWriteTokens ?? 0,
  };
  return { tokens: tokens ?? undefined, end: { failure: FAILURES[stopReason] } };
}

export function failureOf(error: unknown): AcpLine {
  if (error instanceof EnvironmentError) return { end: { failure: { kind: 'setup', message: error.message } } };
  const { code, data } = error instanceof RequestError ? error : {};
  const message = `The agent answered with an error: ${causeOf(error)}${data ? ` ${JSON.stringify(data)}` : ''}`;
  if (code !== RequestError.authRequired().code) return { end: { failure: { kind: 'exit', message } } };
  const advice = "Sign in to it where the worker runs, or give it its key in the agent's env.";
  return { end: { failure: { kind: 'setup', message: `${message}. ${advice}` } } };
}
