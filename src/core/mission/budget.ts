// The mission's budget is shared by tasks that call models at the same time, so each call reserves its most first.
import type { Budget } from '../plan/schema';
import { addUsage, fits, NO_USAGE, remaining, tighter, tokensOf, type Usage } from '../usage';
import { reply, type Mission, type Task } from './state';

export function unreserved({ data, index }: Mission): Budget {
  let taken = data.usage;
  for (const task of index.live) taken = addUsage(taken, task.reserved ?? NO_USAGE);
  return remaining(data.plan.settings.budget, taken);
}

/** `total` is all that the task has spent, over its runs. */
export function recordUsage({ data }: Mission, task: Task, total: Usage): void {
  const { inputTokens, outputTokens, costUsd } = task.usage;
  const spent = addUsage(total, { inputTokens: -inputTokens, outputTokens: -outputTokens, costUsd: -costUsd });
  data.usage = addUsage(data.usage, spent);
  task.usage = total;
}

export function reserve(mission: Mission, task: Task, replyTo: string, quote?: { least: Usage; most: Usage }): void {
  if (!quote) return reply(mission, task, replyTo, { ok: true, text: '', allowance: unreserved(mission) });
  mission.data.budgetQueue.push({ taskId: task.spec.id, replyTo, ...quote });
  serveQueue(mission);
}

export function endReservation(mission: Mission, task: Task): void {
  const { data } = mission;
  task.reserved = undefined;
  if (!task.live) data.budgetQueue = data.budgetQueue.filter(({ taskId }) => taskId !== task.spec.id);
  serveQueue(mission);
}

/** A call that does not fit waits while others are out, since they usually spend far less than they reserved. */
function serveQueue(mission: Mission): void {
  const queue = mission.data.budgetQueue;
  for (let next = queue[0]; next; next = queue[0]) {
    const { taskId, replyTo, least, most } = next;
    const left = unreserved(mission);
    if (!fits(most, left) && [...mission.index.live].some(({ reserved }) => reserved)) return;
    queue.shift();
    const task = mission.tasks.get(taskId)!;
    if (!fits(least, left)) {
      reply(mission, task, replyTo, { ok: false, text: "the mission's budget is spent" });
      continue;
    }
    task.reserved = most;
    const allowance = tighter(left, { maxTokens: tokensOf(most) });
    reply(mission, task, replyTo, { ok: true, text: '', allowance });
  }
}
