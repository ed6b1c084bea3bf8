// What follows a failure: a fix, then a retry, then the levels of escalation, and a person where one is due.
import type { EscalationLevel } from '../plan/schema';
import type { EventData } from '../events/catalogue';
import { head } from '../text';
import type { Failure } from '../work';
import { addNote, agentOf, newSession, note, type Life, type Stage } from './life';
import type { MissionReply } from './protocol';
import { announceAgent, revise } from './stages';

const MAX_RETRY_DELAY = 300_000;
const MAX_FAILURES_KEPT = 5;

/** `fix` is what to tell an agent that can mend this without starting over. */
export function onFailure(life: Life, failure: Failure, fix?: string): void {
  const { spec, settings } = life.task;
  life.failures = [...life.failures, failure].slice(-MAX_FAILURES_KEPT);
  const fixable = fix !== undefined && life.agent !== undefined && life.session.fixes < settings.maxFixAttempts;

  if (failure.kind === 'cancelled') life.stage = { name: 'end', failure };
  else if (failure.kind === 'setup' || failure.kind === 'budget')
    escalate(life, failure, ({ handler }) => handler === 'human');
  else if (spec.sideEffects) blockRetry(life, failure, fixable ? fix : undefined);
  else if (failure.kind === 'interrupted') nextAttempt(life, { fresh: false });
  else if (fixable) startFix(life, fix);
  else if (life.level === undefined && life.retries < maxRetriesOf(life)) retry(life, failure);
  else {
    if (life.level === undefined) note(life, 'task:maxRetries', {});
    escalate(life, failure, () => true);
  }
}

/** Continues the same attempt: the agent's conversation, its files and its locks stay. */
export function followUp(life: Life, text: string): void {
  life.session.round++;
  life.session.toolCalls = 0;
  life.session.next = undefined;
  life.session.messages.push(text);
  life.stage = { name: 'work', followUp: text };
  announceAgent(life);
}

export function nextAttempt(
  life: Life,
  { delayMs = 0, fresh = true }: Partial<Extract<Stage, { name: 'prepare' }>> = {},
): void {
  life.attempt++;
  life.session = newSession();
  life.ended = 'attempt';
  life.stage = { name: 'prepare', delayMs, fresh };
}

function startFix(life: Life, fix: string): void {
  note(life, 'task:fix', { attempt: ++life.session.fixes, maxFix: life.task.settings.maxFixAttempts });
  followUp(life, fix);
}

function maxRetriesOf({ task }: Life): number {
  return task.spec.maxRetries ?? task.settings.maxRetries;
}

function retry(life: Life, failure: Failure): void {
  const { spec, settings } = life.task;
  const policy = spec.retryPolicy ?? settings.defaultRetryPolicy;
  note(life, 'task:retry', { attempt: ++life.retries, maxRetries: Math.max(life.retries, maxRetriesOf(life)) });
  if (life.retries >= (policy?.escalateAfter ?? Infinity)) fallBack(life);
  const delayMs = spec.sideEffects
    ? 0
    : Math.min(MAX_RETRY_DELAY, settings.retryDelay * 2 ** Math.min(30, life.retries - 1));
  startOver(life, failure, delayMs);
}

function startOver(life: Life, failure: Failure, delayMs = 0): void {
  addNote(life, `Attempt ${life.attempt} failed: ${head(failure.message, 2000)}`);
  nextAttempt(life, { delayMs });
}

/** Hands the task to another agent or model. False if there is none. A shell task stays a shell task. */
function fallBack(life: Life, target?: string): boolean {
  const { spec, settings, agents } = life.task;
  if (spec.assignTo === undefined) return false;
  const policy = spec.retryPolicy ?? settings.defaultRetryPolicy;
  const name = target ?? policy?.fallbackAgent ?? agents.find(({ name }) => name === spec.assignTo)!.reportsTo;
  life.agent = name ?? life.agent;
  if (policy?.escalateModel) agentOf(life)!.model = policy.escalateModel;
  return name !== undefined || policy?.escalateModel !== undefined;
}

function blockRetry(life: Life, failure: Failure, fix?: string): void {
  const unknown = failure.kind === 'lost' || failure.kind === 'interrupted';
  const reason = `The task has side effects, and ${unknown ? 'its outcome is unknown' : 'it failed'}: ${head(failure.message, 500)}`;
  note(life, 'task:retry:blocked', { reason });
  if (!fix) life.ended = 'attempt';
  const appeal = { gateId: 'side-effects', gateName: 'Side effects', message: `${reason}\nApprove to run it again.` };
  life.stage = { name: 'appeal', appeal, failure, fix };
}

export function afterAppeal(
  life: Life,
  stage: Extract<Stage, { name: 'appeal' }>,
  { ruling, text }: MissionReply,
): void {
  const { appeal, failure, fix } = stage;
  if (ruling === 'timeout') escalate(life, failure, () => true, life.level! + 1);
  else if (ruling === 'reject') {
    endLevel(life, 'rejected');
    life.stage = { name: 'end', failure: { ...failure, message: `${failure.message} (${text})` } };
  } else if (appeal.gateId === 'judge') {
    if (ruling === 'revise') return revise(life, text);
    life.stage = { name: 'assess' };
  } else {
    if (text) addNote(life, `From a person: ${text}`);
    if (fix) startFix(life, text ? `${fix}\n\nFrom a person: ${text}` : fix);
    else if (life.level === undefined) retry(life, failure);
    else startOver(life, failure);
  }
}

/** A person's level repeats for as long as they ask for another try. */
function nextLevel({ level, task }: Life): number {
  if (level === undefined) return 0;
  return task.settings.escalationPolicy!.levels[level]!.handler === 'human' ? level : level + 1;
}

/** Goes on to the next level that `applies` and has something to try. */
function escalate(
  life: Life,
  failure: Failure,
  applies: (level: EscalationLevel) => boolean,
  from = nextLevel(life),
): void {
  const levels = life.task.settings.escalationPolicy?.levels ?? [];
  endLevel(life, 'failed');
  for (let index = from; index < levels.length; index++) {
    if (!applies(levels[index]!)) continue;
    life.level = index;
    if (enterLevel(life, levels[index]!, failure)) return;
    endLevel(life, 'skipped');
  }
  life.level = undefined;
  life.ended = 'attempt';
  life.stage = life.task.hooks.includes('task:fail') ? { name: 'last-word', failure } : { name: 'end', failure };
}

function enterLevel(
  life: Life,
  { level, handler, target, timeoutMs, notifyChannels: channels }: EscalationLevel,
  failure: Failure,
): boolean {
  const { spec, hasModelKey } = life.task;
  const sameAgent = handler === 'agent' && level === 0 && target === undefined;
  const usable =
    handler === 'agent' ? sameAgent || fallBack(life, target) : handler === 'human' || (hasModelKey && !spec.run);
  note(life, 'escalation:triggered', { level, handler, target: handler === 'agent' && usable ? life.agent : target });
  if (!usable) return false;

  if (handler === 'agent') startOver(life, failure);
  else if (handler === 'orchestrator') life.stage = { name: 'rewrite', failure };
  else {
    const message = `"${spec.id}" failed after ${life.attempt} attempts: ${head(failure.message, 500)}`;
    note(life, 'escalation:human', { message, channels });
    life.ended = 'attempt';
    const appeal = {
      gateId: 'escalation',
      gateName: 'Escalation',
      message: `${message}\nApprove to try again.`,
      timeoutMs,
      channels,
    };
    life.stage = { name: 'appeal', appeal, failure };
  }
  return true;
}

export function endLevel(life: Life, action: EventData<'escalation:resolved'>['action']): void {
  if (life.level === undefined) return;
  note(life, 'escalation:resolved', { level: life.task.settings.escalationPolicy!.levels[life.level]!.level, action });
}

/** With no `description`, the orchestrator model had none to give. */
export function afterRewrite(life: Life, failure: Failure, description: string | undefined): void {
  if (description === undefined) return escalate(life, failure, () => true);
  life.description = description;
  note(life, 'log', { level: 'info', message: `"${life.task.spec.id}" was rewritten: ${head(description, 2000)}` });
  startOver(life, failure);
}

/** After the gates of `task:fail`. */
export function afterLastWord(life: Life, failure: Failure, { ruling, text }: MissionReply): void {
  if (ruling === 'pass' || ruling === 'reject') life.stage = { name: 'end', failure };
  else {
    if (text) addNote(life, `From a person: ${text}`);
    startOver(life, failure);
  }
}
