import type { Home } from '../system/home';
import { worktreeChanges } from '../worktree/changes';
import { readRecord } from '../worktree/checkout';
import { exclusively } from '../worktree/exclusively';
import { WorktreeList } from '../worktree/place';

/** What a task has changed in its open worktree, as a patch. Undefined if this host has no such worktree. */
export async function unmergedChanges(
  { home, env }: { home: Home; env: NodeJS.ProcessEnv },
  missionId: string,
  taskId: string,
): Promise<string | undefined> {
  for (const path of await WorktreeList.ofMission(home, missionId).paths('')) {
    if ((await readRecord(path))?.tree.taskId !== taskId) continue;
    const diff = await exclusively(path, async () => {
      // An answer may have closed the worktree meanwhile.
      const record = await readRecord(path);
      return record?.ready ? (await worktreeChanges(record.tree, env)).diff : undefined;
    });
    if (diff !== undefined) return diff;
  }
  return undefined;
}
