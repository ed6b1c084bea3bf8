import { agentOf, attemptOf, briefOf, isBuiltIn } from '../../src/core/task/life';
import { afterWork } from '../../src/core/task/stages';
import type { AgentStep, Program } from '../../src/core/work';
import type { Agent } from '../../src/core/plan/schema';
import { allowanceOf, metered, spend } from './metered';
import type { Run } from './run';
import { recordFiles } from './workspace';

/** Between other reports, the mission hears of an agent's transcript and cost after this many tool calls. */
const REPORT_EVERY = 5;

/** Runs a command to its end, or the built-in agent for one step. */
export async function work(run: Run, followUp: string | undefined): Promise<void> {
  const { life } = run;
  const agent = agentOf(life);
  if (agent && isBuiltIn(agent)) return agentStep(run, agent);

  const program: Program = agent
    ? {
        kind: 'agent',
        agent,
        followUp: followUp === undefined ? undefined : { text: followUp, sessionId: life.session.sessionId },
        allowance: agent.preset ? await allowanceOf(run) : {},
      }
    : { kind: 'shell', command: life.task.spec.run! };
  const input = { attempt: attemptOf(life), step: `work-${life.session.round}`, program, brief: briefOf(life) };
  const summary = `Attempt ${life.attempt}: ${agent?.name ?? life.task.spec.run}`;
  const result = await run.relay.during(() => run.host(summary, (host) => host.runCommand(input)));
  if (result.usage) spend(run, result.usage);
  afterWork(life, result);
}

async function agentStep(run: Run, agent: Agent): Promise<void> {
  const { life } = run;
  const { session } = life;
  const step = session.next && session.next.kind !== 'turn' ? await callTool(run, agent) : await takeTurn(run, agent);
  const { head, next, durationMs, wrote } = step;
  const isFirst = session.first === undefined;
  session.head = head || undefined;
  session.first ??= session.head;
  session.next = next;
  session.workedMs += durationMs;
  if (wrote) recordFiles(run, { created: wrote.created ? [wrote.path] : [], edited: [wrote.path] });

  const totals = { durationMs: session.workedMs, toolCalls: session.toolCalls };
  if (next.kind === 'done') afterWork(life, { ...totals, output: next.output, exitCode: 0 });
  else if (next.kind === 'failed')
    afterWork(life, { ...totals, output: { tail: '' }, exitCode: 1, failure: next.failure, idleMs: next.idleMs });
  else if (isFirst || (next.kind === 'turn' && session.toolCalls % REPORT_EVERY === 0)) run.line.report();
}

async function takeTurn(run: Run, agent: Agent): Promise<AgentStep> {
  const { life } = run;
  const { session } = life;
  const questions = life.questions.filter(({ id }) => !session.told.includes(id));
  const messages = [
    ...session.messages,
    ...questions.map(
      ({ id, from, question }) =>
        `Task ${JSON.stringify(from)} waits for your answer. Give it with the reply tool (question ${id}), then carry on. It asks: ${JSON.stringify(question)}`,
    ),
  ];
  const input = {
    attempt: attemptOf(life),
    agent,
    head: session.head,
    brief: session.head ? undefined : briefOf(life),
    messages,
  };
  const step = await metered(run, (allowance) =>
    run.host(`${agent.name} thinks`, (host) => host.takeTurn({ ...input, allowance })),
  );
  session.messages = [];
  session.told.push(...questions.map(({ id }) => id));
  return step;
}

async function callTool(run: Run, agent: Agent): Promise<AgentStep> {
  const { life, relay } = run;
  const { session } = life;
  const next = session.next as Extract<AgentStep['next'], { summary: string }>;
  const reply = next.kind === 'request' ? await relay.put(next.request) : undefined;
  const input = {
    attempt: attemptOf(life),
    agent,
    head: session.head!,
    locks: session.checkpoints.map(({ lock }) => lock),
    reply,
  };
  const step = await relay.during(() => run.host(next.summary, (host) => host.callTool(input)));
  if (step.next.kind !== 'request') session.toolCalls++;
  return step;
}
