// The least that a mission's shape can cost: a parent, a child for each task, and one activity that spawns the command.
import { condition, executeChild, proxyActivities, workflowInfo } from '@temporalio/workflow';

const { spawnCommand } = proxyActivities<{ spawnCommand(command: string): Promise<void> }>({
  startToCloseTimeout: '5m',
});

export async function floorParent(count: number, atOnce: number) {
  let next = 0;
  const lane = async () => {
    while (next < count)
      await executeChild(floorChild, { workflowId: `${workflowInfo().workflowId}/${next++}`, args: [] });
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
}

export type FloorTask = { title: string; dependsOn: string[]; run: string };

/** Starts each task once its dependencies are done and a slot is free, in the order in which they became ready. */
export async function floorGraph(tasks: FloorTask[], slots: number) {
  const done = new Set<string>();
  const carryOut = async ({ title, dependsOn, run }: FloorTask, index: number) => {
    await condition(() => dependsOn.every((other) => done.has(other)));
    while (slots === 0) await condition(() => slots > 0);
    slots--;
    await executeChild(floorChild, { workflowId: `${workflowInfo().workflowId}/${index}`, args: [run] });
    slots++;
    done.add(title);
  };
  await Promise.all(tasks.map(carryOut));
}

export async function floorChild(command?: string) {
  await spawnCommand(command ?? 'true');
}
