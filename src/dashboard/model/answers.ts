// What a request asks, and what each answer to it will do.
import type { ApprovalView } from '../../core/events/views';

export type Question = keyof typeof EFFECTS;
export type Answer = 'approve' | 'revise' | 'reject' | 'absorb' | 'retry' | 'fail';

const STAYS_FAILED = 'The task fails, and is not retried unless a person asks.';
const SENT_BACK = 'The task runs again with your note, which is required.';
const RESOLUTIONS = {
  absorb: 'The task goes on without the failed work.',
  retry: 'What failed runs again, and the task waits for it.',
  fail: 'The task fails too.',
};

const EFFECTS = {
  mission: { approve: 'The mission starts.', reject: 'The mission fails, and no task runs.' },
  start: { approve: 'The task starts.', reject: STAYS_FAILED },
  accept: { approve: 'The work is accepted, and the mission goes on.', revise: SENT_BACK, reject: STAYS_FAILED },
  again: { approve: 'The task runs again.', revise: SENT_BACK, reject: STAYS_FAILED },
  review: { approve: 'The reviewers are asked again.', revise: SENT_BACK, reject: STAYS_FAILED },
  victim: {
    approve: 'The task is stopped, gives up its locks, and runs again.',
    reject: 'The task is spared, and Unknot looks for another way to end the deadlock.',
  },
  spending: { approve: 'The tasks that met the cap carry on.', reject: 'The tasks that met the cap fail.' },
  blocked: { approve: "The resolver's proposal is carried out.", ...RESOLUTIONS },
} satisfies Record<string, Partial<Record<Answer, string>>>;

/** A request does not name its gate's hook, so the mission's fixed wording of the question tells some apart. */
export function questionOf({ taskId, gateId, message, answers }: ApprovalView): Question {
  if (answers.includes('resolve')) return 'blocked';
  if (taskId === undefined) return gateId === 'spend-cap' ? 'spending' : 'mission';
  if (!answers.includes('revise')) return message.startsWith('Deadlock:') ? 'victim' : 'start';
  if (message.startsWith('The task has finished.')) return 'accept';
  return gateId === 'judge' ? 'review' : 'again';
}

/** Rejecting a blocked task is failing it, so only one of the two is offered. */
export function answersTo(request: ApprovalView): { answer: Answer; effect: string }[] {
  const takes = (answer: Answer): boolean =>
    request.answers.some((each) => each === (answer in RESOLUTIONS ? 'resolve' : answer));
  return (Object.entries(EFFECTS[questionOf(request)]) as [Answer, string][])
    .filter(([answer]) => takes(answer))
    .map(([answer, effect]) => ({ answer, effect }));
}
