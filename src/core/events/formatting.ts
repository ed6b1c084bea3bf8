// Events as sentences for people, in the terminal and in the dashboard.
import { denialText } from '../sandbox/bounds';
import { formatDuration, oneLine, quoteList, shellWord } from '../text';
import type { Draft } from './catalogue';
import type { TaskView } from './views';

type EventOfMission = Draft & { missionId: string };

export interface Sentence {
  text: string;
  /** `routine` is what a live list of tasks shows anyway. */
  tone: 'routine' | 'notable' | 'decision' | 'trouble';
}

/** An event's view of a task has no kind of failure, so this goes by the mission's own words. */
export function wasBlocked({ status, attempts, error }: TaskView): boolean {
  return status === 'failed' && attempts === 0 && Boolean(error?.startsWith('blocked by '));
}

/** Nothing if another event tells the same, or if the telling depends on how the reader can answer. */
export function sentenceOf(event: EventOfMission, fitTrouble = flattened): Sentence | undefined {
  const [tone, text] = toneAndText(event) ?? [];
  return tone && { tone, text: (tone === 'trouble' ? fitTrouble : flattened)(text!) };
}

function flattened(text: string): string {
  return oneLine(text, 700);
}

function toneAndText({ event, data, missionId }: EventOfMission): [Sentence['tone'], string] | undefined {
  switch (event) {
    case 'task:transition':
      if (wasBlocked(data.task)) return ['routine', `"${data.taskId}" is blocked, and did not run`];
      if (data.to === 'failed') return ['trouble', `"${data.taskId}" failed: ${data.task.error}`];
      if (data.to === 'done') return ['routine', `"${data.taskId}" is done`];
      return data.from === 'assigned' ? ['routine', `"${data.taskId}" started`] : undefined;
    case 'task:skipped':
      return ['notable', `"${data.taskId}" was skipped: ${data.reason}`];
    case 'service:ready':
      return ['notable', `The service "${data.taskId}" is ready`];
    case 'task:retry':
      return ['notable', `"${data.taskId}" is retried (${data.attempt} of ${data.maxRetries})`];
    case 'task:fix':
      return ['notable', `"${data.taskId}" is asked for a fix (${data.attempt} of ${data.maxFix})`];
    case 'task:timeout':
      return ['trouble', `"${data.taskId}" passed its limit of ${formatDuration(data.timeout)}`];
    case 'task:recovered':
      return ['notable', `"${data.taskId}" was recovered`];
    case 'task:answered':
      return ['notable', `"${data.taskId}" asked: ${data.question} Answer: ${data.answer}`];
    case 'agent:stale':
      return [
        'trouble',
        `"${data.taskId}" has been silent for ${formatDuration(data.idleMs)}${data.action === 'killed' ? ', and was killed' : ''}`,
      ];
    case 'sandbox:denied':
      return ['trouble', `"${data.taskId}": ${denialText(data)}`];
    case 'agent:denied':
      return ['trouble', `"${data.taskId}" was denied ${data.tool}: ${data.summary}`];
    case 'usage:limited':
      // The request that comes with a spend cap tells of it.
      if (!data.until) return undefined;
      return [
        'trouble',
        `"${data.taskId}" met the usage limit of ${data.account}, and waits until ${data.until}. ${data.message}`,
      ];
    case 'usage:resumed':
      return ['notable', `The tasks on ${data.account} go on`];
    case 'assessment:complete':
      if (!data.passed) return ['trouble', `"${data.taskId}" did not pass its checks. ${data.message}`];
      return [
        'routine',
        `"${data.taskId}" passed its checks${data.globalScore ? ` with ${data.globalScore} of 5` : ''}`,
      ];
    case 'deadlock:detected': {
      const [cycle] = data.cycles;
      if (!cycle) return ['routine', `A failed dependency holds up ${quoteList(data.taskIds)}`];
      const over = cycle.resources.length > 0 ? ` over ${quoteList(cycle.resources)}` : '';
      return ['notable', `Deadlock: ${quoteList(cycle.agents)} wait on each other${over}`];
    }
    case 'deadlock:resolved':
      return [
        'decision',
        `Decision ${data.decisionId} for "${data.taskId}": ${data.action}${data.delayMs ? ` in ${formatDuration(data.delayMs)}` : ''} (${data.decidedBy}). ${data.reason}`,
      ];
    case 'deadlock:unresolvable':
      return [
        'decision',
        `Decision ${data.decisionId ? `${data.decisionId} ` : ''}for "${data.taskId}": fail (${data.decidedBy}). ${data.reason}`,
      ];
    case 'deadlock:resolution-failed':
      return [
        'trouble',
        `Could not ${data.action === 'rollback' ? 'roll back' : data.action} "${data.taskId}": ${data.reason}`,
      ];
    case 'deadlock:alert':
      return ['trouble', `Alert: ${data.metric} is ${Number(data.value.toFixed(2))}, above ${data.threshold}`];
    case 'resource:ordering-violation':
      return [
        'trouble',
        `"${data.taskId}" asked for "${data.resource}" while it held "${data.held}", against the lock order`,
      ];
    case 'approval:resolved':
      return ['notable', `Request ${data.requestId} was ${data.status}`];
    case 'approval:revised':
      return ['notable', `Request ${data.requestId} was sent back: ${data.feedback}`];
    case 'approval:timeout':
      return ['trouble', `Request ${data.requestId} timed out: ${data.action}`];
    case 'escalation:triggered':
      return ['notable', `"${data.taskId}" escalates to level ${data.level} (${data.target ?? data.handler})`];
    case 'sla:warning':
      return ['trouble', `"${data.entityId}" has ${formatDuration(data.remaining)} left until its deadline`];
    case 'sla:violated':
      return ['trouble', `"${data.entityId}" has passed its deadline`];
    case 'quality:gate:passed':
      return ['notable', `Quality gate "${data.gateName}" passed`];
    case 'quality:gate:failed':
      return ['trouble', `Quality gate "${data.gateName}" failed: ${data.reason}`];
    case 'checkpoint:reached':
      return [
        'trouble',
        `Checkpoint "${data.checkpointName}". ${data.message ?? ''} To go on: unknot resume ${shellWord(missionId)}`,
      ];
    case 'delay:started':
      return ['notable', `Delay "${data.delayName}" until ${data.expiresAt}`];
    case 'mission:paused':
      return ['notable', `Paused. To go on: unknot resume ${shellWord(missionId)}`];
    case 'mission:amended': {
      const parts = (['added', 'changed', 'removed'] as const).map(
        (how) => data[how].length > 0 && `${how} ${quoteList(data[how])}`,
      );
      const what = [...parts, data.from !== undefined && `runs again from "${data.from}"`].filter(Boolean);
      return ['notable', `Amended: ${what.join('; ') || 'no task has changed'}`];
    }
    case 'mission:resumed':
      return ['notable', 'Resumed'];
    case 'notification:failed':
      return ['trouble', `Could not notify "${data.channel}": ${data.error}`];
    case 'log':
      return [data.level === 'warn' || data.level === 'error' ? 'trouble' : 'routine', data.message];
    default:
      return undefined;
  }
}
