// What follows a failure: a fix, then a retry, then the levels of escalation, and a person where one is due.
import { mayRun, type Initiator } from '../consent';
import type { EscalationLevel } from '../plan/schema';
import type { EventData } from '../events/catalogue';
import { hasRule } from '../rules';
import { head } from '../text';
import type { Failure } from '../work';
import { followUp, nextAttempt, recordFailure, resumeSession, revise } from './attempts';
import { addNote, agentOf, note, type TaskRun, type Stage } from './run';
import type { MissionReply } from './protocol';

const MAX_RETRY_DELAY = 300_000;
const MAX_FAILURES_KEPT = 5;
/** A session that keeps killing its runner is given up, and the task is retried. */
const MAX_FREE_CRASHES = 3;

/** `fix` is what to tell an agent that can mend this without starting over. */
export function onFailure(run: TaskRun, failure: Failure, fix?: string): void {
  const { settings } = run.task;
  run.failures = [...run.failures, failure].slice(-MAX_FAILURES_KEPT);
  recordFailure(run, failure);
  const fixable = fix !== undefined && run.agent !== undefined && run.session.fixes < settings.maxFixAttempts;

  if (failure.kind === 'cancelled') run.stage = { name: 'end', failure };
  else if (failure.kind === 'setup' || failure.kind === 'budget')
    escalate(run, failure, ({ handler }) => handler === 'human');
  else if (!mayRepeat(run, 'automatic')) blockRetry(run, failure, fixable ? fix : undefined);
  else if (mayResume(run, failure)) resume(run, failure);
  else if (failure.kind === 'interrupted') nextAttempt(run, { fresh: false });
  else if (failure.kind === 'lost' && run.task.spec.service && countCrash(run)) nextAttempt(run, { fresh: false });
  else if (fixable) startFix(run, fix);
  else if (run.level === undefined && run.retries < maxRetriesOf(run)) retry(run, failure);
  else {
    if (run.level === undefined) note(run, 'task:maxRetries', {});
    escalate(run, failure, () => true);
  }
}

export function mayRepeat({ task }: TaskRun, by: Initiator): boolean {
  return mayRun({ sideEffects: task.spec.sideEffects, hasRun: true }, by) === 'yes';
}

function mayResume({ task, session, crashes = 0 }: TaskRun, { kind }: Failure): boolean {
  const wasCutShort = kind === 'interrupted' || (kind === 'lost' && crashes < MAX_FREE_CRASHES);
  return wasCutShort && session.sessionId !== undefined && hasRule(task, 'resumedSessions');
}

/** False if it has had too many to start again without spending a retry. */
function countCrash(run: TaskRun): boolean {
  return (run.crashes = (run.crashes ?? 0) + 1) <= MAX_FREE_CRASHES;
}

function resume(run: TaskRun, { kind }: Failure, advice?: string): void {
  if (kind === 'lost') countCrash(run);
  resumeSession(run, advice);
}

function startFix(run: TaskRun, fix: string): void {
  note(run, 'task:fix', { attempt: ++run.session.fixes, maxFix: run.task.settings.maxFixAttempts });
  followUp(run, fix);
}

function maxRetriesOf({ task }: TaskRun): number {
  return task.spec.maxRetries ?? task.settings.maxRetries;
}

function retry(run: TaskRun, failure: Failure): void {
  const { spec, settings } = run.task;
  const policy = spec.retryPolicy ?? settings.defaultRetryPolicy;
  note(run, 'task:retry', { attempt: ++run.retries, maxRetries: Math.max(run.retries, maxRetriesOf(run)) });
  if (run.retries >= (policy?.escalateAfter ?? Infinity)) fallBack(run);
  const delayMs = spec.sideEffects
    ? 0
    : Math.min(MAX_RETRY_DELAY, settings.retryDelay * 2 ** Math.min(30, run.retries - 1));
  startOver(run, failure, delayMs);
}

function startOver(run: TaskRun, failure: Failure, delayMs = 0): void {
  addNote(run, `Attempt ${run.attempt} failed: ${head(failure.message, 2000)}`);
  nextAttempt(run, { delayMs });
}

/** Hands the task to another agent or model. False if there is none. A shell task stays a shell task. */
function fallBack(run: TaskRun, target?: string): boolean {
  const { spec, settings, agents } = run.task;
  if (spec.assignTo === undefined) return false;
  const policy = spec.retryPolicy ?? settings.defaultRetryPolicy;
  const name = target ?? policy?.fallbackAgent ?? agents.find(({ name }) => name === spec.assignTo)!.reportsTo;
  run.agent = name ?? run.agent;
  if (policy?.escalateModel) agentOf(run)!.model = policy.escalateModel;
  return name !== undefined || policy?.escalateModel !== undefined;
}

function blockRetry(run: TaskRun, failure: Failure, fix?: string): void {
  const unknown = failure.kind === 'lost' || failure.kind === 'interrupted';
  const reason = `The task has side effects, and ${unknown ? 'its outcome is unknown' : 'it failed'}: ${head(failure.message, 500)}`;
  note(run, 'task:retry:blocked', { reason });
  if (!fix) run.ended = 'attempt';
  const appeal = { gateId: 'side-effects', gateName: 'Side effects', message: `${reason}\nApprove to run it again.` };
  run.stage = { name: 'appeal', appeal, failure, fix };
}

export function afterApproval(
  run: TaskRun,
  stage: Extract<Stage, { name: 'appeal' }>,
  { ruling, text }: MissionReply,
): void {
  const { appeal, failure, fix } = stage;
  if (ruling === 'timeout') escalate(run, failure, () => true, run.level! + 1);
  else if (ruling === 'reject') {
    endLevel(run, 'rejected');
    run.stage = { name: 'end', failure: { ...failure, message: `${failure.message} (${text})` } };
  } else if (appeal.gateId === 'judge') {
    if (ruling === 'revise') return revise(run, text);
    run.stage = { name: 'assess' };
  } else {
    if (text) addNote(run, `From a person: ${text}`);
    if (fix) startFix(run, text ? `${fix}\n\nFrom a person: ${text}` : fix);
    else if (mayResume(run, failure)) resume(run, failure, text && `From a person: ${text}`);
    else if (run.level === undefined) retry(run, failure);
    else startOver(run, failure);
  }
}

/** A person's level repeats for as long as they ask for another try. */
function nextLevel({ level, task }: TaskRun): number {
  if (level === undefined) return 0;
  return task.settings.escalationPolicy!.levels[level]!.handler === 'human' ? level : level + 1;
}

/** Goes on to the next level that `applies` and has something to try. */
function escalate(
  run: TaskRun,
  failure: Failure,
  applies: (level: EscalationLevel) => boolean,
  from = nextLevel(run),
): void {
  const levels = run.task.settings.escalationPolicy?.levels ?? [];
  const needsPerson = !mayRepeat(run, 'automatic') && hasRule(run.task, 'guardedEscalation');
  endLevel(run, 'failed');
  for (let index = from; index < levels.length; index++) {
    if (!applies(levels[index]!) || (needsPerson && levels[index]!.handler !== 'human')) continue;
    run.level = index;
    if (enterLevel(run, levels[index]!, failure)) return;
    endLevel(run, 'skipped');
  }
  run.level = undefined;
  run.ended = 'attempt';
  run.stage = run.task.hooks.includes('task:fail') ? { name: 'last-word', failure } : { name: 'end', failure };
}

function enterLevel(
  run: TaskRun,
  { level, handler, target, timeoutMs, notifyChannels: channels }: EscalationLevel,
  failure: Failure,
): boolean {
  const { spec, hasModelKey } = run.task;
  const sameAgent = handler === 'agent' && level === 0 && target === undefined;
  const usable =
    handler === 'agent'
      ? sameAgent || fallBack(run, target)
      : handler === 'human' || (hasModelKey && spec.assignTo !== undefined);
  note(run, 'escalation:triggered', { level, handler, target: handler === 'agent' && usable ? run.agent : target });
  if (!usable) return false;

  if (handler === 'agent') startOver(run, failure);
  else if (handler === 'orchestrator') run.stage = { name: 'rewrite', failure };
  else {
    const message = `"${spec.id}" failed after ${run.attempt} attempts: ${head(failure.message, 500)}`;
    note(run, 'escalation:human', { message, channels });
    run.ended = 'attempt';
    const appeal = {
      gateId: 'escalation',
      gateName: 'Escalation',
      message: `${message}\nApprove to try again.`,
      timeoutMs,
      channels,
    };
    run.stage = { name: 'appeal', appeal, failure };
  }
  return true;
}

export function endLevel(run: TaskRun, action: EventData<'escalation:resolved'>['action']): void {
  if (run.level === undefined) return;
  note(run, 'escalation:resolved', { level: run.task.settings.escalationPolicy!.levels[run.level]!.level, action });
}

/** With no `description`, the orchestrator model had none to give. */
export function afterRewrite(run: TaskRun, failure: Failure, description: string | undefined): void {
  if (description === undefined) return escalate(run, failure, () => true);
  run.description = description;
  note(run, 'log', { level: 'info', message: `"${run.task.spec.id}" was rewritten: ${head(description, 2000)}` });
  startOver(run, failure);
}

/** After the gates of `task:fail`. */
export function afterFailureGates(run: TaskRun, failure: Failure, { ruling, text, unattended }: MissionReply): void {
  const isApproved = ruling !== 'pass' && ruling !== 'reject';
  if (!isApproved || !mayRepeat(run, unattended ? 'automatic' : 'person')) run.stage = { name: 'end', failure };
  else {
    if (text) addNote(run, `From a person: ${text}`);
    startOver(run, failure);
  }
}

/** No further attempt may begin beside processes that are still there, so the run ends. */
export function onUnstopped(run: TaskRun, failure: Failure): void {
  run.unstopped = true;
  run.stage = { name: 'end', failure };
}
