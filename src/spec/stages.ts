import { stronglyConnected } from '../core/cycles';
import type { Plan, TaskSpec } from './schema';

type Node = TaskSpec | { afterTasks: string[] };

/** Groups the tasks by the longest chain that they wait for. This is for display: a run has no such steps. */
export function stagesOf(plan: Plan): TaskSpec[][] {
  const byId = new Map(plan.tasks.map((task) => [task.id, task]));
  const tasksOf = (ids: string[]): Node[] => ids.map((id) => byId.get(id)!);
  const waitsFor = new Map<Node, Node[]>(
    plan.tasks.map((task) => [task, tasksOf([...task.dependsOn, ...task.requires])]),
  );
  for (const barrier of [...plan.qualityGates, ...plan.checkpoints, ...plan.delays]) {
    waitsFor.set(barrier, tasksOf(barrier.afterTasks));
    for (const blocked of tasksOf(barrier.blocksTasks)) waitsFor.get(blocked)!.push(barrier);
  }

  const depths = new Map<Node, number>();
  for (const node of stronglyConnected(waitsFor.keys(), (waiter) => waitsFor.get(waiter)!).flat()) {
    const deepest = waitsFor.get(node)!.reduce((most, blocker) => Math.max(most, depths.get(blocker)!), 0);
    depths.set(node, deepest + ('id' in node ? 1 : 0));
  }
  const stages: TaskSpec[][] = [];
  for (const task of plan.tasks) (stages[depths.get(task)! - 1] ??= []).push(task);
  return stages;
}
