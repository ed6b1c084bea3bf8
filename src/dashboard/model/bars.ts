import type { TaskStatus } from '../../core/events/views';
import type { History } from './history';

export interface Bar {
  kind: 'work' | 'wait';
  /** For people. */
  what: string;
  from: number;
  to?: number;
}

const STATES: Partial<Record<TaskStatus, Pick<Bar, 'kind' | 'what'>>> = {
  in_progress: { kind: 'work', what: 'Works' },
  review: { kind: 'work', what: 'Is checked' },
  awaiting_approval: { kind: 'wait', what: 'Waits for a person' },
};

/** The tasks in the order in which they began. A wait for a lock comes last, so that it is drawn over the work. */
export function barsOf({ events, spans }: Pick<History, 'events' | 'spans'>): { id: string; bars: Bar[] }[] {
  const byTask = new Map<string, Bar[]>();
  const add = (id: string, bar: Bar): unknown => (byTask.get(id) ?? byTask.set(id, []).get(id)!).push(bar);
  for (const { event, data, ts } of events) {
    if (event !== 'task:transition') continue;
    const last = byTask.get(data.taskId)?.at(-1);
    if (last) last.to ??= Date.parse(ts);
    const state = STATES[data.to];
    if (state) add(data.taskId, { ...state, from: Date.parse(ts) });
  }
  for (const { kind, taskId, resource, from, to } of spans)
    if (kind === 'waited') add(taskId, { kind: 'wait', what: `Waits for the lock "${resource}"`, from, to });
  return [...byTask].map(([id, bars]) => ({ id, bars }));
}
