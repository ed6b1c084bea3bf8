// What a task reads of the tasks before it.
import type { Inputs, StoredValues } from '../values/inputs';
import { itemsOf } from './indexes';
import { ancestorsOf } from './spending';
import type { Mission } from './state';
import type { Task } from './task';

const NONE: StoredValues = { values: {} };

/** An item has no dependencies of its own: those of its `forEach` task count for it. */
export const groupOrSelf = ({ tasks }: Mission, task: Task): Task => (task.item ? tasks.get(task.item.of)! : task);

/** `also` are tasks that it reads other than by its references. */
export function inputsOf(mission: Mission, task: Task, also: string[] = []): Inputs {
  const { spec } = task;
  const item = [task, ...ancestorsOf(mission, task)].find((each) => each.item)?.item;
  const ids = new Set([...(spec.references ?? []).flatMap(({ task }) => task ?? []), ...also]);
  return {
    tasks: Object.fromEntries([...ids].map((id) => [id, sourceOf(mission, mission.tasks.get(id))])),
    item: item && { key: item.key, from: item.from },
  };
}

export function sourceOf({ index }: Mission, task: Task | undefined): Inputs['tasks'][string] {
  if (!task || task.status === 'skipped') return null;
  const { spec, status, result, live } = task;
  const items = itemsOf(index, task);
  if (items.length > 0 || (status === 'done' && spec.forEach !== undefined && !result!.outputs))
    return items.filter((each) => each.status === 'done').map((each) => each.result!.outputs ?? NONE);
  if (status === 'done') return result!.outputs ?? NONE;
  return live?.serving ? (live.serving.outputs ?? NONE) : null;
}

/** Those of the services that it depends on without which it has not been told to go ahead. */
export function servicesOf(mission: Mission, task: Task): Task[] {
  const user = groupOrSelf(mission, task);
  const services = mission.index.servicesOf.get(user) ?? [];
  return services.filter(({ spec, status }) => status !== 'skipped' && !user.absorbed.includes(spec.id));
}
