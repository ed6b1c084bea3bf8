import { stronglyConnected } from '../core/cycles';
import type { Plan, TaskSpec } from '../core/plan/schema';

/** A quality gate, a checkpoint or a delay. */
export type Barrier = Pick<Plan['checkpoints'][number], 'name' | 'afterTasks' | 'blocksTasks' | 'notifyChannels'>;
export type GraphNode = TaskSpec | Barrier;

/**
 * What each task and barrier waits for. A barrier is a node of its own, which keeps the edges linear in the length of
 * its two lists. Every reference must be the id of one of the tasks.
 */
export function waitGraph(tasks: TaskSpec[], barriers: Barrier[]): Map<GraphNode, GraphNode[]> {
  const byId = new Map(tasks.map((task) => [task.id, task]));
  const tasksOf = (ids: string[]): GraphNode[] => ids.map((id) => byId.get(id)!);
  const graph = new Map<GraphNode, GraphNode[]>();
  const usersOf = usersOfServices(tasks);
  for (const task of tasks) {
    const before = [...task.dependsOn, ...task.requires];
    // A clean-up waits for a service to be stopped, and so for the tasks that use it.
    graph.set(task, [...tasksOf(before), ...(task.always ? before.flatMap((id) => usersOf.get(id) ?? []) : [])]);
  }
  for (const barrier of barriers) {
    graph.set(barrier, tasksOf(barrier.afterTasks));
    for (const blocked of tasksOf(barrier.blocksTasks)) graph.get(blocked)!.push(barrier);
  }
  return graph;
}

/** Groups the tasks by the longest chain that they wait for. This is for display: a run has no such steps. */
export function stagesOf(plan: Plan): TaskSpec[][] {
  const graph = waitGraph(plan.tasks, [...plan.qualityGates, ...plan.checkpoints, ...plan.delays]);
  const depths = new Map<GraphNode, number>();
  for (const node of stronglyConnected(graph.keys(), (waiter) => graph.get(waiter)!).flat()) {
    const deepest = graph.get(node)!.reduce((most, blocker) => Math.max(most, depths.get(blocker)!), 0);
    depths.set(node, deepest + ('id' in node ? 1 : 0));
  }
  const stages: TaskSpec[][] = [];
  for (const task of plan.tasks) (stages[depths.get(task)! - 1] ??= []).push(task);
  return stages;
}

/** By the id of each service, the tasks for which it stays up. */
export function usersOfServices(tasks: TaskSpec[]): Map<string, TaskSpec[]> {
  const users = new Map(tasks.filter(({ service }) => service).map(({ id }): [string, TaskSpec[]] => [id, []]));
  for (const task of tasks.filter(({ always }) => !always))
    for (const id of [...task.dependsOn, ...task.requires]) users.get(id)?.push(task);
  return users;
}
