// Waiting for room under a `projectConcurrency`. A task gives its seat up with its slot, so seats close no cycle.
import { limitedBy } from '../../locks/protocol';
import type { SizedClaim } from '../../locks/table';
import { seatsOf } from '../../plan/resources';
import type { MissionReply } from '../../task/protocol';
import { beginWait, leaveSlot, takeSlot } from '../slots';
import type { Mission } from '../state';
import type { Task } from '../task';
import type { WaitKind } from './kind';

export const seatWait: WaitKind = {
  sentence({ stakes }, { spec }) {
    const limits = stakes
      .of(spec.id)!
      .request!.claims.map(({ name, capacity }) => `${limitedBy(name)} runs ${capacity}`);
    return `waits for its turn: over all missions, ${limits.join(' and ')} at a time`;
  },
  cancel(mission, task) {
    mission.stakes.withdraw(task.spec.id);
    leaveSlot(mission, task);
  },
};

export function missingSeats({ data, stakes }: Mission, { spec }: Task): SizedClaim[] {
  const held = stakes.of(spec.id)?.held ?? [];
  return seatsOf(data.plan, spec).filter(({ name }) => !held.some((claim) => claim.name === name));
}

/** With its slot in hand, the task can use a seat the moment that it is granted. */
export function awaitSeats(mission: Mission, task: Task, reply: MissionReply): void {
  beginWait(mission, task, { kind: 'seat', reply }, task.wait?.replyTo);
  takeSlot(mission, task);
  mission.stakes.ask(task.spec.id, missingSeats(mission, task), mission.now);
}
