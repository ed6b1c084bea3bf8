// The way forward: work, a question perhaps, the checks, acceptance and the merge. Failures are in failure-policy.ts.
import { describeFailures, failureOf, looksLikeQuestion, orderChecks, summarizeFailures } from '../assessment';
import type { CheckResult, Unavailable, ReviewVerdict } from '../assessment';
import { head, quoteList } from '../text';
import type { WorkResult } from '../work';
import { kindOf, note, noteRecovery, timeLimitOf, type TaskRun } from './run';
import { announceAgent, followUp, revise } from './attempts';
import type { MissionReply } from './protocol';
import { endLevel, mayRepeat, onFailure } from './failure-policy';
import { deniedFailure } from './denials';
import { performerOf } from './kinds';
import { afterLimitedRun } from './usage-limit';

/** True if the run ends in place of its next attempt, for the mission to start one under the new definition. */
export function endsAsSuperseded(run: TaskRun): boolean {
  if (run.superseded)
    run.stage = { name: 'end', failure: { kind: 'superseded', message: 'its definition has changed' } };
  return run.superseded === true;
}

export function afterPrepare(run: TaskRun): void {
  if (run.task.spec.outputs) run.session.outputsSince ??= run.attempt;
  run.stage = { name: 'work', followUp: run.stage.name === 'prepare' ? run.stage.followUp : undefined };
  // The mission has said this of the run's first attempt.
  if (run.attempt > run.task.attempts + 1) announceAgent(run);
}

export function afterWork(run: TaskRun, work: WorkResult): void {
  const { failure, output, exitCode, durationMs: duration, sessionId } = work;
  const agentName = performerOf(run.task.spec, run.agent);
  run.result.output = output;
  run.result.outputs = work.collected?.outputs;
  run.session.outputFaults = work.collected?.faults;
  run.session.sessionId = sessionId ?? run.session.sessionId;
  if (failure?.kind === 'timeout') note(run, 'task:timeout', { elapsed: duration, timeout: timeLimitOf(run) });
  if (failure?.kind === 'stale') note(run, 'agent:stale', { agentName, idleMs: work.idleMs ?? 0, action: 'killed' });
  if (failure?.kind === 'lost' || failure?.kind === 'interrupted') noteRecovery(run);
  note(run, 'agent:finished', { agentName, exitCode, duration, sessionId });
  if (work.limit) return afterLimitedRun(run, work, work.limit);
  run.session.workedMs = 0;
  if (failure) onFailure(run, failure);
  else if (mayBeAsking(run, work)) run.stage = { name: 'question' };
  else toChecks(run);
}

function mayBeAsking(run: TaskRun, { output, toolCalls }: WorkResult): boolean {
  const { task, session, result } = run;
  const { kind } = kindOf(run);
  if (session.isThwarted) return false;
  // To carry on, an agent's program is started again, which might repeat its side effects.
  if (run.agent === undefined || (kind !== 'built-in' && !mayRepeat(run, 'automatic'))) return false;
  if (!task.hasModelKey || session.questionRounds >= task.settings.maxQuestionRounds) return false;
  return looksLikeQuestion({ output, toolCalls, filesTouched: result.filesCreated.length + result.filesEdited.length });
}

export function afterQuestion(run: TaskRun, answered: { question: string; answer: string } | undefined): void {
  if (!answered) return toChecks(run);
  const { question, answer } = answered;
  run.session.questionRounds++;
  note(run, 'task:question', { question });
  note(run, 'task:answered', { question, answer });
  followUp(run, `You asked: ${question}\n\nThe answer: ${answer}\n\nCarry on with the task.`);
}

function toChecks(run: TaskRun): void {
  if (orderChecks(run.task.spec).length === 0 && checkOfOutputs(run).length === 0) {
    return run.session.isThwarted && !run.result.outputs ? onFailure(run, deniedFailure(run)) : toAcceptance(run);
  }
  run.stage = { name: 'assess' };
  note(run, 'assessment:started', {});
}

/** Outputs that are missing or wrong are a check that has failed. */
export function checkOfOutputs({ session: { outputFaults = [] } }: TaskRun): CheckResult[] {
  const message = head(outputFaults.join('\n'), 3000);
  return outputFaults.length > 0 ? [{ type: 'outputs', label: 'outputs', passed: false, message }] : [];
}

export function afterAssessment(run: TaskRun, results: CheckResult[]): void {
  const review = results.find((result): result is ReviewVerdict => 'globalScore' in result);
  const passed = results.every((result) => result.passed);
  const message = passed ? undefined : summarizeFailures(results);
  run.result.score = review?.globalScore;
  note(run, 'assessment:complete', { passed, scores: review?.scores, globalScore: review?.globalScore, message });
  if (run.session.isThwarted && !run.result.outputs && !results.some((result) => result.passed))
    onFailure(run, deniedFailure(run));
  else if (message) onFailure(run, failureOf(results), describeFailures(results));
  else toAcceptance(run);
}

/** The work has neither passed nor failed, so a person says whether to ask again. */
export function afterJudgeOutage(run: TaskRun, { unavailable }: Unavailable): void {
  const message = `No reviewer gave a verdict: ${unavailable.reason}`;
  const appeal = {
    gateId: 'judge',
    gateName: 'Reviewers unavailable',
    message: `${message} Approve to ask them again.`,
  };
  run.stage = { name: 'appeal', appeal, failure: { kind: 'rejected', message } };
}

function toAcceptance(run: TaskRun): void {
  if (run.task.hooks.includes('task:complete')) run.stage = { name: 'accept' };
  else toMerge(run);
}

export function afterAcceptance(run: TaskRun, { ruling, text }: MissionReply): void {
  if (ruling === 'reject') run.stage = { name: 'end', failure: { kind: 'rejected', message: text } };
  else if (ruling === 'revise') revise(run, text);
  else toMerge(run);
}

export function toMerge(run: TaskRun): void {
  if (run.task.settings.workspace === 'worktree') run.stage = { name: 'merge' };
  else succeed(run);
}

export function afterConflict(run: TaskRun, files: string[]): void {
  const message = `the work conflicts with the mission's branch in ${quoteList(files)}`;
  const fix = `Other tasks changed the same lines. Resolve the conflict markers in these files, keeping what both sides meant:\n${files.join('\n')}`;
  onFailure(run, { kind: 'merge', message }, fix);
}

export function succeed(run: TaskRun): void {
  endLevel(run, 'succeeded');
  run.stage = { name: 'end' };
}
