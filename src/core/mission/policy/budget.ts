// A budget is shared by tasks that call models at the same time, so each call reserves its most first.
import type { MissionReply } from '../../task/protocol';
import { fits, tighter, tokensOf, type Usage } from '../../usage';
import type { Change } from '../changes';
import { payersOf, spendersOf, unreserved, type Payer } from '../spending';
import { reply, type Mission } from '../state';
import type { Task } from '../task';

export function budgetPolicy(mission: Mission, change: Change): void {
  if (change.type !== 'task-ended') return;
  const { data } = mission;
  data.budgetQueue = data.budgetQueue.filter(({ taskId }) => taskId !== change.task.spec.id);
  endReservation(mission, change.task);
}

export function reserve(mission: Mission, task: Task, replyTo: string, quote?: { least: Usage; most: Usage }): void {
  if (quote) {
    mission.data.budgetQueue.push({ taskId: task.spec.id, replyTo, ...quote });
    return serveQueue(mission);
  }
  const payers = payersOf(mission, task);
  const left = payers.map((payer) => unreserved(mission, payer));
  const spent = payers.find((_, index) => Object.values(left[index]!).includes(0));
  reply(mission, task, replyTo, { ok: true, text: '', allowance: left.reduce(tighter, {}), ...naming(spent) });
}

export function endReservation(mission: Mission, task: Task): void {
  task.reserved = undefined;
  serveQueue(mission);
}

/**
 * A call that does not fit a budget waits while others are out on it, since they usually spend far less than they
 * reserved. Later calls on that budget wait behind it.
 */
function serveQueue(mission: Mission): void {
  const contended = new Set<Payer>();
  mission.data.budgetQueue = mission.data.budgetQueue.filter(({ taskId, replyTo, least, most }) => {
    const task = mission.tasks.get(taskId)!;
    const payers = payersOf(mission, task);
    if (payers.some((payer) => contended.has(payer))) return true;
    const left = payers.map((payer) => unreserved(mission, payer));
    const tight = payers.filter((payer, index) => !fits(most, left[index]!) && spendersOf(mission, payer).length > 0);
    for (const payer of tight) contended.add(payer);
    if (tight.length > 0) return true;

    const spent = payers.find((_, index) => !fits(least, left[index]!));
    if (spent) reply(mission, task, replyTo, { ok: false, text: 'the budget is spent', ...naming(spent) });
    else {
      task.reserved = most;
      const allowance = left.reduce(tighter, { maxTokens: tokensOf(most) });
      reply(mission, task, replyTo, { ok: true, text: '', allowance });
    }
    return false;
  });
}

function naming(spent: Payer | undefined): Pick<MissionReply, 'budgetOf'> {
  return typeof spent === 'object' ? { budgetOf: spent.spec.id } : {};
}
