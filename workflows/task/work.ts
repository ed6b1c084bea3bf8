import { attemptOf, briefOf, kindOf } from '../../src/core/task/run';
import { afterWork } from '../../src/core/task/stages';
import type { AgentStep, Program } from '../../src/core/work';
import type { Agent } from '../../src/core/plan/schema';
import { allowanceOf, metered, spend } from './metered';
import type { TaskContext } from './context';
import { recordFiles } from './workspace';

/** Between other reports, the mission hears of an agent's transcript and cost after this many tool calls. */
const REPORT_EVERY = 5;

/** Runs a command to its end, or the built-in agent for one step. */
export async function work(context: TaskContext, followUp: string | undefined): Promise<void> {
  const { run } = context;
  const task = kindOf(run);
  switch (task.kind) {
    case 'built-in':
      return agentStep(context, task.agent);
    case 'shell':
      return runProgram(context, task);
    case 'command-agent':
    case 'preset':
      return runProgram(context, {
        kind: 'agent',
        agent: task.agent,
        followUp: followUp === undefined ? undefined : { text: followUp, sessionId: run.session.sessionId },
        allowance: task.kind === 'preset' ? await allowanceOf(context) : {},
      });
  }
}

async function runProgram(context: TaskContext, program: Program): Promise<void> {
  const { run } = context;
  const input = { attempt: attemptOf(run), step: `work-${run.session.round}`, program, brief: briefOf(run) };
  const summary = `Attempt ${run.attempt}: ${run.agent ?? run.task.spec.run}`;
  const result = await context.relay.during(() => context.host(summary, (host) => host.runCommand(input)));
  if (result.usage) spend(context, result.usage);
  afterWork(run, result);
}

async function agentStep(context: TaskContext, agent: Agent): Promise<void> {
  const { run } = context;
  const { session } = run;
  const step =
    session.next && session.next.kind !== 'turn' ? await callTool(context, agent) : await takeTurn(context, agent);
  const { head, next, durationMs, wrote } = step;
  const isFirst = session.first === undefined;
  session.head = head || undefined;
  session.first ??= session.head;
  session.next = next;
  session.workedMs += durationMs;
  if (wrote) recordFiles(context, { created: wrote.created ? [wrote.path] : [], edited: [wrote.path] });

  const totals = { durationMs: session.workedMs, toolCalls: session.toolCalls };
  if (next.kind === 'done') afterWork(run, { ...totals, output: next.output, exitCode: 0 });
  else if (next.kind === 'failed')
    afterWork(run, { ...totals, output: { tail: '' }, exitCode: 1, failure: next.failure, idleMs: next.idleMs });
  else if (isFirst || (next.kind === 'turn' && session.toolCalls % REPORT_EVERY === 0)) context.channel.report();
}

async function takeTurn(context: TaskContext, agent: Agent): Promise<AgentStep> {
  const { run } = context;
  const { session } = run;
  const questions = run.questions.filter(({ id }) => !session.told.includes(id));
  const messages = [
    ...session.messages,
    ...questions.map(
      ({ id, from, question }) =>
        `Task ${JSON.stringify(from)} waits for your answer. Give it with the reply tool (question ${id}), then carry on. It asks: ${JSON.stringify(question)}`,
    ),
  ];
  const input = {
    attempt: attemptOf(run),
    agent,
    head: session.head,
    brief: session.head ? undefined : briefOf(run),
    messages,
  };
  const step = await metered(context, (allowance) =>
    context.host(`${agent.name} thinks`, (host) => host.takeTurn({ ...input, allowance })),
  );
  session.messages = [];
  session.told.push(...questions.map(({ id }) => id));
  return step;
}

async function callTool(context: TaskContext, agent: Agent): Promise<AgentStep> {
  const { run, relay } = context;
  const { session } = run;
  const next = session.next as Extract<AgentStep['next'], { summary: string }>;
  const reply = next.kind === 'request' ? await relay.put(next.request) : undefined;
  const input = {
    attempt: attemptOf(run),
    agent,
    head: session.head!,
    locks: session.checkpoints.map(({ lock }) => lock),
    reply,
  };
  const step = await relay.during(() => context.host(next.summary, (host) => host.callTool(input)));
  if (step.next.kind !== 'request') session.toolCalls++;
  return step;
}
