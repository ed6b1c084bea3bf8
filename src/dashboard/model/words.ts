import { sentenceOf, type Sentence } from '../../core/events/formatting';
import type { TaskView, WaitEdge } from '../../core/events/views';
import { isEnded } from '../../core/status';
import { formatDuration, oneLine, plural, printable } from '../../core/text';
import type { Usage } from '../../core/usage';
import { isDecided, type Deadlock, type LoggedEvent } from './history';

/** The statuses of a task, as far as they are told apart by colour and shape. */
export type Phase = 'pending' | 'running' | 'asking' | 'done' | 'failed' | 'skipped';
export const PHASES: Phase[] = ['failed', 'asking', 'running', 'pending', 'done', 'skipped'];

export function phaseOf({ status }: Pick<TaskView, 'status'>): Phase {
  if (status === 'awaiting_approval') return 'asking';
  return status === 'pending' || isEnded(status) ? status : 'running';
}

export const PHASE_NAMES: Record<Phase, string> = {
  pending: 'Pending',
  running: 'Running',
  asking: 'Needs a person',
  done: 'Done',
  failed: 'Failed',
  skipped: 'Skipped',
};

/** What a decision did to its task. */
const FATES: Record<string, string> = {
  absorb: 'Absorbed the failure',
  retry: 'Retried its dependency',
  fail: 'Failed',
  reorder: 'Moved up the queue',
  withdraw: 'Request refused',
  spare: 'Spared by a person',
  rollback: 'Rolled back',
  preempt: 'Preempted',
  restart: 'Restarted',
};

export const fateOf = (action: string): string => FATES[action] ?? action;

export function subjectOf({ cycle, taskIds }: Deadlock): string {
  return cycle
    ? `Cycle of ${plural(taskIds.length, 'task')}`
    : `${plural(taskIds.length, 'task')} blocked by a failure`;
}

export function endingOf(deadlock: Deadlock): string {
  const { outcomes, cycle, at } = deadlock;
  if (!isDecided(deadlock)) return 'no decision yet';
  const actions = [...new Set(outcomes.map(({ action }) => action))].join(', ');
  return `${cycle ? 'broken' : 'decided'} in ${formatDuration(outcomes.at(-1)!.at - at)}: ${actions}`;
}

export function labelOf({ via, resource }: WaitEdge): string {
  if (resource !== undefined) return via === 'queue' ? `${resource} (queue)` : resource;
  return via === 'queue' ? 'slot' : via;
}

/** Every event gets a line: the terminal's sentence, or else its fields. */
export function describeEvent(logged: LoggedEvent): Sentence {
  const { event, data } = logged;
  const notable = (text: string): Sentence => ({ tone: 'notable', text });
  const routine = (text: string): Sentence => ({ tone: 'routine', text: oneLine(text, 300) });
  switch (event) {
    case 'mission:executed':
      return notable(`The mission started with ${plural(data.taskCount, 'task')}`);
    case 'mission:completed':
      return notable(`The mission ended: ${data.report.status}`);
    case 'approval:requested':
      return { tone: 'trouble', text: oneLine(`A person is needed (${data.gateName}): ${data.message}`, 700) };
    case 'resource:waiting':
      return routine(`"${data.taskId}" waits for the lock "${data.resource}"`);
    case 'resource:allocated':
      return routine(`"${data.taskId}" got the lock "${data.resource}"`);
    case 'resource:released':
      return routine(`"${data.taskId}" released the lock "${data.resource}"`);
    case 'task:created':
      return routine(`"${data.task.id}" joined the mission`);
    case 'task:transition':
      return sentenceOf(logged) ?? routine(`"${data.taskId}" is ${data.to.replace('_', ' ')}`);
    default: {
      const fields = Object.entries(data).filter(([, value]) => typeof value !== 'object');
      return sentenceOf(logged) ?? routine(fields.map(([name, value]) => `${name}: ${value}`).join(', '));
    }
  }
}

export function money({ costUsd: usd, costIsGuess }: Usage): string {
  return `$${usd.toFixed(usd > 0 && usd < 0.1 ? 4 : 2)}${costIsGuess ? ' (a guess)' : ''}`;
}

export const count = (value: number): string => value.toLocaleString('en-US');

export function clockTime(at: number | string): string {
  return new Date(at).toLocaleTimeString(undefined, { hourCycle: 'h23' });
}

export function dateTime(at: string): string {
  return new Date(at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

/** A program's output without its colours, and with each redrawn line as it was left. */
export function plainOutput(text: string): string {
  const lines = text.replace(/\p{Cc}\[[\d;?]*[A-Za-z]/gu, (code) => (code[0] === '\x1b' ? '' : code)).split('\n');
  return printable(lines.map((line) => line.split('\r').findLast(Boolean) ?? '').join('\n'));
}
