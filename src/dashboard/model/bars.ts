import type { TaskStatus } from '../../core/events/views';
import type { History } from './history';

export interface Bar {
  /** `failure` is the work with which a task failed, and `queue` the time before a task's turn. */
  kind: 'work' | 'check' | 'failure' | 'wait' | 'queue';
  /** For people. */
  what: string;
  from: number;
  to?: number;
}

const STATES: Partial<Record<TaskStatus, Pick<Bar, 'kind' | 'what'>>> = {
  pending: { kind: 'queue', what: 'Waits for other tasks, or for a free slot' },
  in_progress: { kind: 'work', what: 'Works' },
  review: { kind: 'check', what: 'Is checked or merged' },
  awaiting_approval: { kind: 'wait', what: 'Waits for a person' },
};

/** The tasks in the order in which they began. A wait for a lock comes last, so that it is drawn over the work. */
export function barsOf({ events, spans }: Pick<History, 'events' | 'spans'>): { id: string; bars: Bar[] }[] {
  const byTask = new Map<string, Bar[]>();
  const add = (id: string, bar: Bar): unknown => (byTask.get(id) ?? byTask.set(id, []).get(id)!).push(bar);
  const enter = (id: string, status: TaskStatus, ts: string): void => {
    const last = byTask.get(id)?.at(-1);
    if (last && last.to === undefined) {
      last.to = Date.parse(ts);
      if (status === 'failed' && (last.kind === 'work' || last.kind === 'check')) last.kind = 'failure';
    }
    const state = STATES[status];
    if (state) add(id, { ...state, from: Date.parse(ts) });
  };
  for (const { event, data, ts } of events) {
    if (event === 'task:created') enter(data.task.id, data.task.status, ts);
    if (event === 'task:transition') enter(data.taskId, data.to, ts);
    if (event === 'task:removed') byTask.delete(data.taskId);
  }
  for (const { kind, taskId, resource, from, to } of spans)
    if (kind === 'waited') add(taskId, { kind: 'wait', what: `Waits for the lock "${resource}"`, from, to });
  const began = (bars: Bar[]): number => bars.find(({ kind }) => kind !== 'queue')?.from ?? Number.MAX_VALUE;
  return [...byTask].map(([id, bars]) => ({ id, bars })).sort((a, b) => began(a.bars) - began(b.bars));
}
