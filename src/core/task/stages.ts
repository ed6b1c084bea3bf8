// The way forward: work, a question perhaps, the checks, acceptance and the merge. Setbacks are in setbacks.ts.
import { describeFailures, looksLikeQuestion, orderChecks, summarizeFailures } from '../assessment';
import type { CheckResult, Unavailable, Verdict } from '../assessment';
import { quoteList } from '../text';
import type { WorkResult } from '../work';
import { addNote, agentOf, isBuiltIn, note, noteRecovery, timeLimitOf, type Life } from './life';
import type { MissionReply } from './protocol';
import { endLevel, followUp, onFailure } from './setbacks';

export function afterPrepare(life: Life): void {
  life.stage = { name: 'work' };
  // The mission has said this of the run's first attempt.
  if (life.attempt > life.task.attempts + 1) announceAgent(life);
}

export function announceAgent(life: Life): void {
  note(life, 'agent:spawned', { agentName: life.agent ?? 'shell', taskTitle: life.task.spec.title });
}

export function afterWork(life: Life, work: WorkResult): void {
  const { failure, output, exitCode, durationMs: duration, sessionId } = work;
  const agentName = life.agent ?? 'shell';
  life.result.output = output;
  life.session.sessionId = sessionId ?? life.session.sessionId;
  life.session.workedMs = 0;
  if (failure?.kind === 'timeout') note(life, 'task:timeout', { elapsed: duration, timeout: timeLimitOf(life) });
  if (failure?.kind === 'stale') note(life, 'agent:stale', { agentName, idleMs: work.idleMs ?? 0, action: 'killed' });
  if (failure?.kind === 'lost' || failure?.kind === 'interrupted') noteRecovery(life);
  note(life, 'agent:finished', { agentName, exitCode, duration, sessionId });
  if (failure) onFailure(life, failure);
  else if (mayBeAsking(life, work)) life.stage = { name: 'question' };
  else toChecks(life);
}

function mayBeAsking(life: Life, { output, toolCalls }: WorkResult): boolean {
  const { task, session, result } = life;
  const agent = agentOf(life);
  // To carry on, a command agent is started again, which might repeat its side effects.
  if (!agent || (task.spec.sideEffects && !isBuiltIn(agent))) return false;
  if (!task.hasModelKey || session.questionRounds >= task.settings.maxQuestionRounds) return false;
  return looksLikeQuestion({ output, toolCalls, filesTouched: result.filesCreated.length + result.filesEdited.length });
}

export function afterQuestion(life: Life, answered: { question: string; answer: string } | undefined): void {
  if (!answered) return toChecks(life);
  const { question, answer } = answered;
  life.session.questionRounds++;
  note(life, 'task:question', { question });
  note(life, 'task:answered', { question, answer });
  followUp(life, `You asked: ${question}\n\nThe answer: ${answer}\n\nCarry on with the task.`);
}

function toChecks(life: Life): void {
  if (orderChecks(life.task.spec).length === 0) return toAcceptance(life);
  life.stage = { name: 'assess' };
  note(life, 'assessment:started', {});
}

export function afterAssessment(life: Life, results: CheckResult[]): void {
  const review = results.find((result): result is Verdict => 'globalScore' in result);
  const passed = results.every((result) => result.passed);
  const message = passed ? undefined : summarizeFailures(results);
  life.result.score = review?.globalScore;
  note(life, 'assessment:complete', { passed, scores: review?.scores, globalScore: review?.globalScore, message });
  if (message) onFailure(life, { kind: 'checks', message }, describeFailures(results));
  else toAcceptance(life);
}

/** The work has neither passed nor failed, so a person says whether to ask again. */
export function afterJudgeOutage(life: Life, { unavailable }: Unavailable): void {
  const message = `No reviewer gave a verdict: ${unavailable.reason}`;
  const appeal = {
    gateId: 'judge',
    gateName: 'Reviewers unavailable',
    message: `${message} Approve to ask them again.`,
  };
  life.stage = { name: 'appeal', appeal, failure: { kind: 'rejected', message } };
}

function toAcceptance(life: Life): void {
  if (life.task.hooks.includes('task:complete')) life.stage = { name: 'accept' };
  else toMerge(life);
}

export function afterAcceptance(life: Life, { ruling, text }: MissionReply): void {
  if (ruling === 'reject') life.stage = { name: 'end', failure: { kind: 'rejected', message: text } };
  else if (ruling === 'revise') revise(life, text);
  else toMerge(life);
}

export function revise(life: Life, feedback: string): void {
  const text = `A person reviewed the work and asks for changes: ${feedback}`;
  addNote(life, text);
  followUp(life, text);
}

function toMerge(life: Life): void {
  if (life.task.settings.workspace === 'worktree') life.stage = { name: 'merge' };
  else succeed(life);
}

export function afterConflict(life: Life, files: string[]): void {
  const message = `the work conflicts with the mission's branch in ${quoteList(files)}`;
  const fix = `Other tasks changed the same lines. Resolve the conflict markers in these files, keeping what both sides meant:\n${files.join('\n')}`;
  onFailure(life, { kind: 'merge', message }, fix);
}

export function succeed(life: Life): void {
  endLevel(life, 'succeeded');
  life.stage = { name: 'end' };
}
