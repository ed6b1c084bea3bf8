import { relative } from 'node:path';
import { realpath } from 'node:fs/promises';
import { z } from 'zod';
import { causeOf } from '../../src/core/errors';
import { head, oneLine } from '../../src/core/text';
import type { AgentStep, ToolInput } from '../../src/core/work';
import { safeName } from '../../src/system/home';
import type { Host } from '../host';
import { filesSeen, lastAnswer, openCalls, repeats } from './conversation';
import { failed, Step, storageFailure, type Next } from './step';
import { describeCall, toolsOf } from './tools';
import { RESULT_LIMIT, ToolError, type ToolOutcome } from './tools/tool';
import type { ToolCall } from '../../src/models';
import { loadContext, type Entry, type Result } from './transcript';

/** Identical turns in a row that count as a loop. A few are allowed, since an agent may be polling. */
const MOST_REPEATS = 5;

/** Errors that the agent's choice of path can cause. */
const PATH_ERRORS = /^E(NOENT|NOTDIR|ISDIR|ACCES|PERM|LOOP|NAMETOOLONG|EXIST|ROFS|TXTBSY|BUSY|ILSEQ)$/;

export function callTool(host: Host, input: ToolInput): Promise<AgentStep> {
  const step = new Step(host, input.attempt, `tool/${safeName(input.head)}`);
  return step
    .once(
      () => answerCall(step, input),
      ({ next }) => next.kind !== 'request',
    )
    .catch((error) => step.end(input.head, storageFailure(error)));
}

async function answerCall(step: Step, input: ToolInput): Promise<AgentStep> {
  const { host, attempt } = step;
  const context = await loadContext(host.blobs, input.head);
  const [call] = openCalls(context);
  if (!call) return step.end(input.head, { kind: 'turn' });

  const summary = describeCall(call, step.secrets);
  if (!input.reply) {
    const file = /^(read|write|edit)$/.test(call.name) ? summary.slice(call.name.length + 1) : undefined;
    host.recordActivity(attempt, step.key, { tool: oneLine(call.name, 100), file, summary });
    step.log(`> ${summary}`);
  }

  const outcome = await run(step, input, call, context);
  if ('request' in outcome) return step.end(input.head, { kind: 'request', request: outcome.request, summary });

  const { text, isError = false, stop, ...effects } = outcome;
  const result: Result = { type: 'result', callId: call.id, text: cap(step.clean(text)), isError, ...effects };
  const newHead = await step.append(input.head, [result]);
  // A command's output is in the log already.
  if (!result.ran) step.log(`< ${isError ? 'error: ' : ''}${oneLine(result.text, 200)}`);

  const done = step.end(newHead, stop ?? nextAfter(step, [...context, result], summary));
  if (!result.wrote) return done;
  const path = relative(await realpath(attempt.cwd), result.wrote.path);
  return { ...done, wrote: { path, created: !result.wrote.before } };
}

async function run(step: Step, input: ToolInput, call: ToolCall, context: Entry[]): Promise<ToolOutcome> {
  const refuse = (text: string): ToolOutcome => ({ text, isError: true });
  const answer = lastAnswer(context)!;
  // The part of a call that did arrive can look like a whole one.
  if (answer.unfinished && answer.unfinished !== 'paused' && answer.content.at(-1) === call) {
    return refuse('Your answer was cut off in this call, so it was not run. Do the work in smaller calls.');
  }
  const tools = toolsOf(input.agent);
  const tool = tools.find(({ name }) => name === call.name);
  if (!tool) return refuse(`You have no tool "${call.name}". Yours are ${tools.map(({ name }) => name).join(', ')}.`);
  const parsed = tool.input.safeParse(call.input);
  if (!parsed.success) return refuse(`The input does not fit ${tool.name}:\n${z.prettifyError(parsed.error)}`);

  try {
    const { agent, locks, reply } = input;
    return await tool.run(parsed.data, { step, agent, locks, reply, seen: filesSeen(context) });
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (error instanceof ToolError || PATH_ERRORS.test(code)) return refuse(causeOf(error));
    throw error;
  }
}

function cap(text: string): string {
  if (!text.trim()) return '(no output)';
  if (text.length <= RESULT_LIMIT) return text;
  return `${head(text, RESULT_LIMIT)}\n[${text.length - RESULT_LIMIT} more characters are left out]`;
}

function nextAfter(step: Step, context: Entry[], summary: string): Next {
  const [call] = openCalls(context);
  if (call) return { kind: 'tool', summary: describeCall(call, step.secrets) };
  if (!repeats(context, MOST_REPEATS)) return { kind: 'turn' };
  return failed(
    'loop',
    `The agent made the same call ${MOST_REPEATS} times in a row, with the same result: ${summary}`,
  );
}
