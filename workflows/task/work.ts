import { mayBeDenied, noteDenials, noteSandboxDenial } from '../../src/core/task/denials';
import { mayRepeat } from '../../src/core/task/failure-policy';
import { attemptOf, briefOf, kindOf, type TaskRun } from '../../src/core/task/run';
import { afterWork } from '../../src/core/task/stages';
import { accountOf, awaitLimit } from '../../src/core/task/usage-limit';
import type { AgentStep, FollowUp, Program, WorkResult } from '../../src/core/work';
import type { Agent } from '../../src/core/plan/schema';
import { watchCommand, watchToEnd } from './command-watch';
import { allowanceOf, metered, spend } from './metered';
import type { TaskContext } from './context';
import { runOwnCode } from './own-code';
import { serve } from './service';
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
    case 'service':
      return serve(context, task);
    case 'shell':
      return runProgram(context, task);
    case 'workflow':
    case 'activity':
      return afterWork(run, await runOwnCode(context, task));
    case 'command-agent':
    case 'preset':
      return runProgram(context, {
        kind: 'agent',
        agent: task.agent,
        followUp: followUp === undefined ? undefined : followUpOf(run, followUp),
        allowance: task.kind === 'preset' ? await allowanceOf(context) : {},
      });
  }
}

/** Calls made in this round tell that a limit came part-way, and no person has agreed to a second start. */
function followUpOf(run: TaskRun, text: string): FollowUp {
  const { sessionId, toolCalls } = run.session;
  return { text, sessionId, needsSession: toolCalls > 0 && !mayRepeat(run, 'automatic') };
}

async function runProgram(context: TaskContext, program: Program): Promise<void> {
  const { run } = context;
  const input = {
    attempt: attemptOf(run),
    step: `work-${run.session.round}`,
    program,
    brief: briefOf(run),
    collects: run.task.spec.outputs && true,
  };
  const summary = `Attempt ${run.attempt}: ${run.agent ?? run.task.spec.run}`;
  const result = await watchCommand(context, summary, input);
  if (result.usage) spend(context, result.usage);
  noteDenials(run, result.denials ?? []);
  await endWork(context, result);
}

async function endWork(context: TaskContext, result: WorkResult): Promise<void> {
  const { run, state } = context;
  if (!result.failure && run.task.spec.outputs)
    result.collected ??= await context.host('Collect the outputs', (host) =>
      host.collectOutputs({ attempt: attemptOf(run) }),
    );
  if (!result.failure && run.session.denials && mayBeDenied(run)) {
    const wrote = { created: run.result.filesCreated, edited: run.result.filesEdited };
    const input = { attempt: attemptOf(run), before: state.before, tree: state.tree, wrote };
    // Where the changes cannot be told, `diff` says so, and the agent gets the benefit of the doubt.
    const { created, edited, diff } = await context.host('List the changes', (host) => host.listChanges(input));
    run.session.isThwarted = !diff && created.length + edited.length === 0;
  }
  afterWork(run, result);
}

async function agentStep(context: TaskContext, agent: Agent): Promise<void> {
  const { run } = context;
  const { session } = run;
  const step =
    session.next && session.next.kind !== 'turn' ? await callTool(context, agent) : await takeTurn(context, agent);
  const { head, next, durationMs, wrote, denial } = step;
  const isFirst = session.first === undefined;
  session.head = head || undefined;
  session.first ??= session.head;
  if (next.kind === 'limited') return awaitLimit(run, accountOf(run), next.limit);
  session.next = next;
  if (denial) noteDenials(run, [denial]);
  if (step.sandboxDenial) noteSandboxDenial(run, step.sandboxDenial);
  session.workedMs += durationMs;
  if (wrote) recordFiles(context, { created: wrote.created ? [wrote.path] : [], edited: [wrote.path] });

  const totals = { durationMs: session.workedMs, toolCalls: session.toolCalls };
  if (next.kind === 'done') await endWork(context, { ...totals, output: next.output, exitCode: 0 });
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
  const step = await watchToEnd(context, next.summary, (host, handOver, isTakenOver) =>
    host.callTool({ ...input, handOver, isTakenOver }),
  );
  if (step.next.kind !== 'request') session.toolCalls++;
  return step;
}
