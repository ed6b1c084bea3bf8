// The two ways to work on a task again: within its attempt, or in a new one.
import { oneLine } from '../text';
import type { AttemptFailure, Failure } from '../work';
import { performerOf } from './kinds';
import { addNote, newSession, note, type Stage, type TaskRun } from './run';

export const MAX_FAILED_ATTEMPTS = 12;

export function failedAttempt(attempt: number, { kind, message }: Failure): AttemptFailure {
  return { attempt, text: `${kind}: ${oneLine(message, 300)}` };
}

/** An attempt that had fixes counts with its last failure. */
export function recordFailure({ result, attempt }: TaskRun, failure: Failure): void {
  const others = (result.failedAttempts ?? []).filter((each) => each.attempt !== attempt);
  result.failedAttempts = [...others, failedAttempt(attempt, failure)].slice(-MAX_FAILED_ATTEMPTS);
}

export function announceAgent(run: TaskRun): void {
  note(run, 'agent:spawned', { agentName: performerOf(run.task.spec, run.agent), taskTitle: run.task.spec.title });
}

/** Continues the same attempt: the agent's conversation, its files and its locks stay. */
export function followUp(run: TaskRun, text: string): void {
  run.session.round++;
  run.session.toolCalls = 0;
  run.session.next = undefined;
  run.session.messages.push(text);
  run.stage = { name: 'work', followUp: text };
  announceAgent(run);
}

export function nextAttempt(
  run: TaskRun,
  { delayMs = 0, fresh = true, followUp }: Partial<Extract<Stage, { name: 'prepare' }>> = {},
): void {
  run.attempt++;
  run.session = newSession();
  run.ended = 'attempt';
  run.stage = { name: 'prepare', delayMs, fresh, followUp };
}

/** A new attempt, since the old one's processes and locks are gone, in the same session and on the same files. */
export function resumeSession(run: TaskRun, advice?: string): void {
  const { sessionId, messages, denials, outputsSince } = run.session;
  const cause =
    'Your work was interrupted by a shutdown or a crash. A command that was running was stopped, and may have done ' +
    'all of its work, some or none: check before you repeat it. Take again any lock that you had taken.';
  nextAttempt(run, { fresh: false, followUp: resumeText(run, advice ? `${cause}\n\n${advice}` : cause) });
  Object.assign(run.session, { sessionId, messages, denials, outputsSince });
}

/** The program may have stopped before it had stored its last message, so that is said again. */
export function resumeText({ session }: TaskRun, cause: string): string {
  const last = session.messages.at(-1);
  return `${cause}\n\nCarry on with the task from where you stopped.${last ? ` You had last been told:\n\n${last}` : ''}`;
}

export function revise(run: TaskRun, feedback: string): void {
  const text = `A person reviewed the work and asks for changes: ${feedback}`;
  addNote(run, text);
  followUp(run, text);
}
