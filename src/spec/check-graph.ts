import { cycleIn, stronglyConnected } from '../core/cycles';
import { throughCleanUps } from '../core/plan/references';
import { head, quoteList } from '../core/text';
import { canonical } from './names';
import type { Place, Placed } from './place';
import type { TaskSpec } from '../core/plan/schema';
import { quote } from './suggest';
import { type Barrier, type GraphNode, waitGraph } from './task-graph';

type Resolve = (references: string[], place: Place) => string[];

const MAX_SHOWN_STEPS = 100;

/** Turns every reference to a task into its id, in place, and refuses a graph in which some task could never start. */
export function checkGraph(tasks: Placed<TaskSpec>[], barriers: Placed<Barrier>[]): void {
  const byId = indexById(tasks);
  const resolve = resolver(tasks, byId);

  for (const { value: task, place } of tasks) {
    task.requires = resolve(task.requires, place.at('requires'));
    const required = new Set(task.requires);
    task.dependsOn = resolve(task.dependsOn, place.at('dependsOn')).filter((id) => !required.has(id));
  }
  for (const { value: barrier, place } of barriers) {
    barrier.afterTasks = resolve(barrier.afterTasks, place.at('afterTasks'));
    barrier.blocksTasks = resolve(barrier.blocksTasks, place.at('blocksTasks'));
  }
  reportCycles([...byId.values()], barriers);
  for (const task of tasks) task.value = throughCleanUps(task.value, (id) => byId.get(id)?.value);
}

function indexById(tasks: Placed<TaskSpec>[]): Map<string, Placed<TaskSpec>> {
  const byId = new Map<string, Placed<TaskSpec>>();
  for (const task of tasks) {
    const { id, title } = task.value;
    const first = byId.get(id);
    if (!first) byId.set(id, task);
    else {
      const message = `duplicate task id ${quote(id)}, first used by ${first.place.describe()}; give each its own id`;
      task.place.at(id === title ? 'title' : 'id').fault(message);
    }
  }
  return byId;
}

function resolver(tasks: Placed<TaskSpec>[], byId: Map<string, unknown>): Resolve {
  const byTitle = new Map<string, string[]>();
  for (const { value: task } of tasks) {
    if (!byTitle.get(task.title)?.push(task.id)) byTitle.set(task.title, [task.id]);
  }
  const known = [...new Set([...byId.keys(), ...byTitle.keys()])].filter(Boolean);

  return (references, place) => {
    const ids = new Set<string>();
    references.map(canonical).forEach((name, index) => {
      const matches = byId.has(name) ? [name] : byTitle.get(name);
      if (!matches) place.at(index).unknown('task', name, known);
      else if (matches.length > 1) {
        place.at(index).fault(`several tasks have the title ${quote(name)}; name one by its id: ${quoteList(matches)}`);
      }
      // A blank stands for a reference that has a fault of its own.
      else if (name !== '') ids.add(matches[0]!);
    });
    return [...ids];
  };
}

function reportCycles(tasks: Placed<TaskSpec>[], barriers: Placed<Barrier>[]): void {
  const places = new Map([...tasks, ...barriers].map(({ value, place }) => [value, place]));
  const graph = waitGraph(
    tasks.map(({ value }) => value),
    barriers.map(({ value }) => value),
  );
  const next = (node: GraphNode): GraphNode[] => graph.get(node)!;
  const edgePlace = (waiter: GraphNode, blocker: GraphNode): Place => {
    if (!('id' in waiter)) return places.get(waiter)!.at('afterTasks');
    if (!('id' in blocker)) return places.get(blocker)!.at('blocksTasks');
    return places.get(waiter)!.at(waiter.requires.includes(blocker.id) ? 'requires' : 'dependsOn');
  };

  for (const component of stronglyConnected(graph.keys(), next)) {
    const cycle = cycleIn(component, next);
    const [first, second] = cycle;
    if (!first) continue;
    const steps = [...cycle, first].map((node) => ('id' in node ? head(node.id, 120) : `[${head(node.name, 120)}]`));
    const hidden = steps.length - MAX_SHOWN_STEPS;
    if (hidden > 1) steps.splice(MAX_SHOWN_STEPS / 2, hidden, `(${hidden} more)`);
    edgePlace(first, second ?? first).fault(
      `dependency cycle: ${steps.join(' → ')}; each waits for the next, so remove one link`,
    );
  }
}
