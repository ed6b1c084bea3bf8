// A usage limit belongs to an account, so one timer or one request to a person serves all the tasks on it.
import type { Account } from '../../accounts';
import type { MissionReply } from '../../task/protocol';
import { head } from '../../text';
import type { UsageLimit } from '../../work';
import type { Change } from '../changes';
import { emit } from '../journal';
import { reject } from '../lifecycle';
import { beginWait, endWait, offer } from '../slots';
import { isoTime, setTimer, type AccountLimit, type Mission } from '../state';
import type { Task } from '../task';
import { openApproval, withdrawApproval } from '../waits/approval';
import { limitOf } from '../waits/usage-limit';

/** For clocks that differ a little. */
const MARGIN = 1000;
const BACKOFF = { first: 30_000, most: 1_800_000 };
/** A limit that is met again this soon after it seemed to lift had not lifted. */
const RELAPSE = 600_000;
/** No provider's usual limit lasts longer than a week, so one that does is put to a person. */
const LONGEST_WAIT = 8 * 86_400_000;

export function usageLimitPolicy(mission: Mission, change: Change): void {
  // The stop has withdrawn their requests, so a clean-up on such an account has to ask anew.
  if (change.type === 'mission-stopping')
    for (const limit of mission.data.accountLimits ?? []) if (limit.requestId) liftLimit(mission, limit);
  if (change.type === 'mission-ended') {
    for (const { requestId } of mission.data.accountLimits ?? []) if (requestId) withdrawApproval(mission, requestId);
    mission.data.accountLimits = undefined;
  }
  if (change.type !== 'approval-answered' || change.approval.sequel.type !== 'spend-cap') return;
  const limit = limitOf(mission, change.approval.sequel.account)!;
  const { ruling, by, feedback } = change.answer;
  if (ruling === 'approve') return liftLimit(mission, limit);
  limit.state = 'refused';
  limit.message = `rejected at "Spend cap"${by ? ` by ${by}` : ''}${feedback ? `: ${feedback}` : ''} (${limit.message})`;
  release(mission, limit, (task) => refuse(mission, task, limit));
}

/** A running task has met the limit. Returns the reply if it does not wait. */
export function awaitAccount(
  mission: Mission,
  task: Task,
  { account, limit: met, id }: { account: Account; limit: UsageLimit; id: string },
): MissionReply | void {
  // It is about to be cancelled.
  if (task.doomed) return;
  const earlier = limitOf(mission, account.key);
  const isCap = met.isCap || (met.resetsAt ?? 0) > mission.now + LONGEST_WAIT;
  if (isCap && earlier?.state === 'refused') return refuse(mission, task, earlier);
  beginWait(mission, task, { kind: 'usage-limit', account: account.key }, id);
  if (earlier?.state === 'holding') {
    const isNews = !earlier.requestId && (isCap || (met.resetsAt ?? 0) > earlier.until!);
    if (!isNews) return;
  }

  const limit: AccountLimit = { ...account, state: 'holding', message: head(met.message, 700) };
  const others = mission.data.accountLimits?.filter((each) => each !== earlier) ?? [];
  mission.data.accountLimits = [...others, limit];
  if (!isCap) Object.assign(limit, timeToWait(mission.now, met, earlier));
  const { name, key, message, until } = limit;
  emit(mission, 'usage:limited', {
    taskId: task.spec.id,
    account: name,
    message,
    until: until ? isoTime(until) : undefined,
  });
  if (until) return setTimer(mission, until, { kind: 'usage-limit', account: key });
  limit.requestId = openApproval(mission, undefined, {
    gateId: 'spend-cap',
    gateName: 'Spend cap',
    message: `${message}\nWaiting will not lift this soon. Raise the cap of ${name} and approve to carry on, or reject to fail its tasks.`,
    answers: ['approve', 'reject'],
    sequel: { type: 'spend-cap', account: key },
  });
}

function timeToWait(
  now: number,
  { resetsAt }: UsageLimit,
  earlier: AccountLimit | undefined,
): Pick<AccountLimit, 'until' | 'isGuess' | 'backoffs'> {
  const isRelapse = earlier?.until !== undefined && now - earlier.until < RELAPSE;
  // A reset may have passed while no worker was there, but one that keeps lying in the past says nothing.
  if (resetsAt && (resetsAt > now || !isRelapse)) return { until: Math.ceil(Math.max(resetsAt, now)) + MARGIN };
  const backoffs = (isRelapse && earlier.backoffs) || 0;
  return { until: now + Math.min(BACKOFF.first * 2 ** backoffs, BACKOFF.most), isGuess: true, backoffs: backoffs + 1 };
}

export function liftLimit(mission: Mission, limit: AccountLimit): void {
  limit.state = 'lifted';
  emit(mission, 'usage:resumed', { account: limit.name });
  release(mission, limit, () => ({ ok: true, text: '' }));
}

/** On a person's `resume`, since they may have changed the plan or the login. It also takes back their no. */
export function liftAllLimits(mission: Mission): void {
  for (const limit of mission.data.accountLimits ?? []) if (limit.state === 'holding') liftLimit(mission, limit);
  mission.data.accountLimits = undefined;
}

function release(mission: Mission, limit: AccountLimit, replyFor: (task: Task) => MissionReply): void {
  if (limit.requestId) withdrawApproval(mission, limit.requestId);
  limit.requestId = undefined;
  for (const task of mission.tasks.values()) {
    if (task.wait?.kind === 'usage-limit' && task.wait.account === limit.key) endWait(mission, task, replyFor(task));
    // The scheduler has dropped the offers of those that it held back.
    else if (!task.live && task.spec.assignTo !== undefined) offer(mission, task);
  }
}

function refuse(mission: Mission, task: Task, { message }: AccountLimit): MissionReply {
  reject(mission, task);
  return { ok: false, text: message };
}
