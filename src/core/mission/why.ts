// No silent wait: every task that has not ended is running, or waits for something that this can name.
import type { TaskStatus, WaitEdge } from '../events/views';
import { formatDuration, oneLine, quoteList } from '../text';
import { findApproval } from './approvals';
import { barriersBefore } from './indexes';
import { hasEnded, type Barrier, type Mission, type Task, type Wait } from './state';

export interface Why {
  taskId: string;
  status: TaskStatus;
  reason: string;
  /** The tasks for which it waits. With none, it is a root cause. */
  on: Omit<WaitEdge, 'waiter'>[];
}

const MAX_TASKS = 200;
const MAX_BLOCKERS = 20;

/** The chain of waits from one task, or from all that have not ended, nearest first. */
export function whyOf(mission: Mission, taskId?: string): Why[] {
  const { tasks, index } = mission;
  const unfinished = (): Task[] => [
    ...index.live,
    ...index.stalled,
    ...[...tasks.values()].filter((task) => !hasEnded(task)),
  ];
  const found = new Set(taskId === undefined ? [...new Set(unfinished())].slice(0, MAX_TASKS) : [tasks.get(taskId)!]);
  const chain: Why[] = [];
  for (const task of found) {
    const { reason, on = [] } = waitOf(mission, task);
    const shown = on.slice(0, MAX_BLOCKERS);
    chain.push({ taskId: task.spec.id, status: task.status, reason, on: shown });
    // Past the limit only the first blocker is followed, so a long chain still reaches its root.
    for (const { blocker } of found.size < MAX_TASKS ? shown : shown.slice(0, 1)) found.add(tasks.get(blocker)!);
  }
  return chain;
}

type Explanation = { reason: string; on?: Why['on'] };

export function waitOf(mission: Mission, task: Task): Explanation {
  const { data } = mission;
  if (task.status === 'done') return { reason: 'is done' };
  if (task.status === 'failed') return { reason: `failed: ${oneLine(task.result!.failure!.message, 200)}` };
  if (task.doomed) return { reason: `is being stopped: ${task.doomed.message}` };
  if (data.ending) return { reason: `did not start: ${data.ending.error}` };
  if (task.victimConsent && task.victimConsent !== 'refused') return awaitingPerson(mission, task.victimConsent);
  if (task.wait) return explicitWait(mission, task, task.wait);
  if (task.live) return { reason: running(mission, task) };
  if (!data.admitted) return awaitingPerson(mission, data.approvals[0]!.requestId);
  return waitToStart(mission, task);
}

function running({ data }: Mission, task: Task): string {
  if (data.budgetQueue.some(({ taskId }) => taskId === task.spec.id))
    return "waits for other tasks' model calls to settle the budget";
  const limit = task.spec.maxDuration ?? data.plan.settings.taskTimeout;
  return `is ${task.live!.doing} (attempt ${task.attempts}, ${limit ? `at most ${formatDuration(limit)}` : 'no time limit'})`;
}

function explicitWait(mission: Mission, task: Task, wait: Wait): Explanation {
  switch (wait.kind) {
    case 'locks':
      return lockWait(mission, task);
    case 'subtasks': {
      const open = wait.taskIds.filter((id) => !hasEnded(mission.tasks.get(id)!));
      return { reason: `waits for its subtasks ${quoteList(open)}`, on: edges(open, 'subtask') };
    }
    case 'answer':
      return { reason: `waits for an answer from "${wait.taskId}"`, on: edges([wait.taskId], 'answer') };
    case 'approval':
      return {
        ...awaitingPerson(mission, wait.requestId),
        on: edges([...mission.index.failed.get(task)!], 'dependency'),
      };
    case 'eviction':
      return { reason: 'is giving way in a deadlock: stopping, and restoring its files' };
    case 'slot':
      return slotWait(mission, task);
  }
}

function lockWait({ locks }: Mission, { spec }: Task): Explanation {
  const reasons: string[] = [];
  const on: Why['on'] = [];
  for (const claim of locks.wantedBy(spec.id)) {
    const found = locks.blockers(spec.id, claim);
    if (!found) continue;
    const { via, taskIds } = found;
    reasons.push(`"${claim.name}", ${via === 'lock' ? 'held by' : 'in the queue behind'} ${quoteList(taskIds)}`);
    on.push(...taskIds.slice(0, MAX_BLOCKERS).map((blocker) => ({ blocker, via, resource: claim.name })));
  }
  return { reason: `waits for the lock ${reasons.join(' and ')}`, on };
}

function waitToStart(mission: Mission, task: Task): Explanation {
  const { index } = mission;
  const failed = index.failed.get(task)!;
  const unfinished = [...index.unmet.get(task)!].filter((id) => !failed.has(id));
  if (unfinished.length > 0) {
    const also = failed.size > 0 ? `, and then for a decision, since ${quoteList([...failed])} failed` : '';
    return { reason: `waits for ${quoteList(unfinished)}${also}`, on: edges([...unfinished, ...failed], 'dependency') };
  }
  if (failed.size > 0) {
    return {
      reason: `waits for the resolver's decision, since ${quoteList([...failed])} failed`,
      on: edges([...failed], 'dependency'),
    };
  }
  const barrier = barriersBefore(index, task).find(({ state }) => state !== 'open');
  return barrier ? barrierWait(mission, barrier) : slotWait(mission, task);
}

function barrierWait({ tasks, data }: Mission, { kind, name, state, afterTasks, detail }: Barrier): Explanation {
  const label = `the ${kind === 'gate' ? 'quality gate' : kind} "${name}"`;
  if (state === 'closed') {
    const open = afterTasks.filter((id) => !hasEnded(tasks.get(id)!));
    return { reason: `waits at ${label} for ${quoteList(open)}`, on: edges(open, 'dependency') };
  }
  return {
    reason:
      kind === 'delay' ? `waits at ${label} until ${detail}` : `waits at ${label} for: unknot resume ${data.missionId}`,
  };
}

function slotWait({ data, index }: Mission, task: Task): Explanation {
  if (data.status === 'paused' && !task.live)
    return { reason: `waits, as the mission is paused, for: unknot resume ${data.missionId}` };
  const { maxConcurrency } = data.plan.settings;
  const agent = data.plan.team.find(({ name }) => name === task.spec.assignTo);
  const byAgent = index.running.size < maxConcurrency && agent?.maxConcurrency;
  const occupants = [...index.running]
    .filter(({ spec }) => !byAgent || spec.assignTo === agent.name)
    .map(({ spec }) => spec.id);
  const limit = byAgent
    ? `agent "${agent.name}" takes ${agent.maxConcurrency} at a time`
    : `maxConcurrency is ${maxConcurrency}`;
  return { reason: `waits for a free slot (${limit})`, on: edges(occupants.slice(0, 3), 'queue') };
}

function awaitingPerson(mission: Mission, requestId: string): Explanation {
  const { gateName, message, expiresAt } = findApproval(mission, requestId)!;
  return {
    reason: `waits for a person to answer ${requestId} (${gateName})${expiresAt ? ` until ${expiresAt}` : ''}: ${oneLine(message, 300)}`,
  };
}

function edges(taskIds: string[], via: WaitEdge['via']): Why['on'] {
  return taskIds.slice(0, MAX_BLOCKERS).map((blocker) => ({ blocker, via }));
}
