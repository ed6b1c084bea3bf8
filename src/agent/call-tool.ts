import { relative } from 'node:path';
import { realpath } from 'node:fs/promises';
import { z } from 'zod';
import { allowsTool } from '../core/allowed-tools';
import { causeOf } from '../core/errors';
import { head, oneLine } from '../core/text';
import type { AgentStep, Denial, ToolInput } from '../core/work';
import { safeName } from '../system/home';
import type { Host } from '../host/host';
import { callsOf, cycleLength, filesSeen, lastAnswer, openCalls } from './conversation';
import { closeServers } from './mcp/connections';
import { callServerTool, serversFor } from './mcp/tools';
import { failed, Step, storageFailure, type Next } from './step';
import { describeCall, isOwnTool, toolsOf } from './tools';
import { DeniedError, RESULT_LIMIT, SandboxError, ToolError, type ToolOutcome } from './tools/tool';
import type { ToolCall } from '../models';
import { loadContext, type Entry, type Result, type Start } from './transcript';

/** Identical turns, or cycles of turns, in a row that count as a loop. A few are allowed, since an agent may be polling. */
const MOST_REPEATS = 5;

/** Errors that the agent's choice of path can cause. */
const PATH_ERRORS = /^E(NOENT|NOTDIR|ISDIR|ACCES|PERM|LOOP|NAMETOOLONG|EXIST|ROFS|TXTBSY|BUSY|ILSEQ)$/;

export async function callTool(host: Host, input: ToolInput): Promise<AgentStep> {
  const step = new Step(host, input.attempt, `tool/${safeName(input.head)}`, input.agent);
  const result = await step
    .once(
      () => answerCall(step, input),
      ({ next }) => next.kind !== 'request',
    )
    .catch((error) => step.end(input.head, storageFailure(error)));
  if (result.next.kind === 'failed') await closeServers(step, input.agent);
  return result;
}

async function answerCall(step: Step, input: ToolInput): Promise<AgentStep> {
  const { host, attempt } = step;
  const context = await loadContext(host.blobs, input.head);
  const [call] = openCalls(context);
  if (!call) return step.end(input.head, { kind: 'turn' });

  const summary = describeCall(call, step.secrets);
  if (!input.reply && !input.isTakenOver) {
    const file = /^(read|write|edit)$/.test(call.name) ? summary.slice(call.name.length + 1) : undefined;
    host.recordActivity(attempt, step.key, { tool: oneLine(call.name, 100), file, summary });
    step.log(`> ${summary}`);
  }

  let denial: Denial | undefined;
  let sandboxDenial: AgentStep['sandboxDenial'];
  const outcome = await run(step, input, call, context).catch((error: NodeJS.ErrnoException): ToolOutcome => {
    if (error instanceof DeniedError) denial = { tool: oneLine(call.name, 100), summary, ...error.lack };
    if (error instanceof SandboxError) sandboxDenial = error.denial;
    if (error instanceof ToolError || PATH_ERRORS.test(error.code ?? '')) return refuse(causeOf(error));
    throw error;
  });
  if ('request' in outcome) return step.end(input.head, { kind: 'request', request: outcome.request, summary });

  const { text, isError = false, stop, ...effects } = outcome;
  const result: Result = { type: 'result', callId: call.id, text: cap(step.clean(text)), isError, ...effects };
  const newHead = await step.append(input.head, [result]);
  // A command's output is in the log already.
  if (!result.ran) step.log(`< ${isError ? 'error: ' : ''}${oneLine(result.text, 200)}`);

  const done = { ...step.end(newHead, stop ?? nextAfter(step, [...context, result])), denial, sandboxDenial };
  if (!result.wrote) return done;
  const path = relative(await realpath(attempt.cwd), result.wrote.path);
  return { ...done, wrote: { path, created: !result.wrote.before } };
}

async function run(step: Step, input: ToolInput, call: ToolCall, context: [Start, ...Entry[]]): Promise<ToolOutcome> {
  const { agent, locks, reply, handOver } = input;
  const answer = lastAnswer(context)!;
  // The part of a call that did arrive can look like a whole one.
  if (answer.unfinished && answer.unfinished !== 'paused' && answer.content.at(-1) === call) {
    return refuse('Your answer was cut off in this call, so it was not run. Do the work in smaller calls.');
  }
  const offered = context[0].tools.map(({ name }) => name);
  const isOfServer = serversFor(agent, call.name).length > 0;
  if (isOfServer && offered.includes(call.name)) return callServerTool(step, agent, call);
  const tool = toolsOf(agent, step.attempt.outputs?.schemas).find(({ name }) => name === call.name);
  if (!tool) {
    const text = `You have no tool "${call.name}". Yours are ${offered.join(', ')}.`;
    const isDenied = (isOfServer || isOwnTool(call.name)) && !allowsTool(agent.allowedTools, call.name);
    throw isDenied ? new DeniedError(text, { tool: oneLine(call.name, 100) }) : new ToolError(text);
  }
  const parsed = tool.input.safeParse(call.input);
  if (!parsed.success) return refuse(`The input does not fit ${tool.name}:\n${z.prettifyError(parsed.error)}`);
  return tool.run(parsed.data, { step, agent, locks, reply, handOver, seen: filesSeen(context) });
}

function refuse(text: string): ToolOutcome {
  return { text, isError: true };
}

function cap(text: string): string {
  if (!text.trim()) return '(no output)';
  if (text.length <= RESULT_LIMIT) return text;
  return `${head(text, RESULT_LIMIT)}\n[${text.length - RESULT_LIMIT} more characters are left out]`;
}

function nextAfter(step: Step, context: Entry[]): Next {
  const [call] = openCalls(context);
  if (call) return { kind: 'tool', summary: describeCall(call, step.secrets) };
  const length = cycleLength(context, MOST_REPEATS);
  if (!length) return { kind: 'turn' };
  const cycle = context
    .filter((entry) => entry.type === 'answer')
    .slice(-length)
    .flatMap(callsOf);
  const listed = head(cycle.map((each) => describeCall(each, step.secrets)).join('; '), 1000);
  const [calls, results] = cycle.length > 1 ? [`${cycle.length} calls`, 'results'] : ['call', 'result'];
  return failed(
    'loop',
    `The agent made the same ${calls} ${MOST_REPEATS} times in a row, with the same ${results}: ${listed}`,
  );
}
