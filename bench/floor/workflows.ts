// The least that a mission's shape can cost: a parent, a child for each task, and one activity that spawns the command.
import { executeChild, proxyActivities, workflowInfo } from '@temporalio/workflow';

const { spawnCommand } = proxyActivities<{ spawnCommand(command: string): Promise<void> }>({
  startToCloseTimeout: '5m',
});

export async function floorParent(count: number, atOnce: number) {
  let next = 0;
  const lane = async () => {
    while (next < count) await executeChild(floorChild, { workflowId: `${workflowInfo().workflowId}/${next++}` });
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
}

export async function floorChild() {
  await spawnCommand('true');
}
