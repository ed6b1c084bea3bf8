// Waiting for a time before a start: a retry that a decision put off, or a decision that the model cannot take yet.
import { oneLine, shellWord } from '../../text';
import { beginWait } from '../slots';
import { isoTime, setTimer, touch, type Mission } from '../state';
import type { Task, WaitFor } from '../task';
import type { WaitKind } from './kind';

type PutOff = Extract<WaitFor, { kind: 'put-off' }>;

export const putOffWait: WaitKind<PutOff> = {
  sentence({ data }, { spec }, { what, until, reason }) {
    const [purpose, actions] = what === 'retry' ? ['to run again', 'retry'] : ['for a decision', 'absorb|retry|fail'];
    const sooner = `unknot resolve ${shellWord(data.missionId)} ${shellWord(spec.id)} ${actions}`;
    return `waits until ${isoTime(until)} ${purpose} (${oneLine(reason, 300)}). Sooner: ${sooner}`;
  },
};

export function putOff(mission: Mission, task: Task, wait: Omit<PutOff, 'kind'>): void {
  const { id: waitId } = beginWait(mission, task, { kind: 'put-off', ...wait });
  setTimer(mission, wait.until, { kind: 'put-off', taskId: task.spec.id, waitId });
}

export function isRetryPutOff({ wait }: Task): boolean {
  return wait?.kind === 'put-off' && wait.what === 'retry';
}

export function endPutOff(mission: Mission, task: Task): void {
  task.wait = undefined;
  touch(mission, task);
}
