// Merging in the object store alone, so that a kill leaves nothing half done.
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { GitError } from './git';
import { setGitlinks, submodulesIn, type Gitlink } from './submodules';
import type { WorkingCopy } from './working-copy';

/** Git labels conflict markers with these names, which tells them from markers that belong in a file. */
export const MISSION_SIDE = 'refs/worktree/mission';
export const TASK_SIDE = 'refs/worktree/task';

export interface Conflicts {
  /** From the worktree's top. */
  paths: string[];
  /** Git's words for those that markers cannot show. */
  unmarked: string[];
}

/** With conflicts, `content` has their markers. */
export async function combine(
  files: WorkingCopy,
  mission: string,
  task: string,
): Promise<{ content: string; conflicts?: Conflicts }> {
  const { git } = files;
  const { links, conflicts } = await combineSubmodules(files, mission, task);
  await git.run(['update-ref', MISSION_SIDE, await withGitlinks(files, mission, links)]);
  await git.run(['update-ref', TASK_SIDE, await withGitlinks(files, task, links)]);
  const args = ['merge-tree', '--write-tree', '-z', '--name-only', MISSION_SIDE, TASK_SIDE];
  const { code, stdout, stderr } = await git.attempt(args);
  const [content, ...records] = stdout.split('\0');
  if (code > 1 || !content) throw new GitError(stderr.trim());

  if (code === 1) {
    const end = records.indexOf('');
    const unmarked = records
      .slice(end)
      .filter(
        (text) => text.endsWith('\n') && /^(CONFLICT (?!\((content|add\/add)\))|warning: Cannot merge)/.test(text),
      );
    conflicts.push({
      paths: records.slice(0, end).map((path) => posix.join(files.path, path)),
      unmarked: unmarked.map((text) => (files.path ? `In the submodule ${files.path}: ${text}` : text)),
    });
  }
  if (conflicts.length === 0) return { content };
  const [paths, unmarked] = [conflicts.flatMap((each) => each.paths), conflicts.flatMap((each) => each.unmarked)];
  return { content, conflicts: { paths, unmarked } };
}

/** Git does not merge inside a submodule that both sides moved. */
async function combineSubmodules(
  files: WorkingCopy,
  mission: string,
  task: string,
): Promise<{ links: Gitlink[]; conflicts: Conflicts[] }> {
  const links: Gitlink[] = [];
  const conflicts: Conflicts[] = [];
  for (const { path, commit: own } of await submodulesIn(files.git, task)) {
    const other = await files.git.resolve(`${mission}:${path}`);
    if (!other || other === own) continue;
    const base = (await files.git.attempt(['merge-base', mission, task])).stdout.trim();
    const before = base && (await files.git.resolve(`${base}:${path}`));
    const inner = before === own || before === other ? undefined : await files.inner(path);
    if (!inner || !(await inner.obtain(other))) continue;

    if (await inner.git.isAncestor(other, own)) links.push({ path, commit: own });
    else if (await inner.git.isAncestor(own, other)) links.push({ path, commit: other });
    else {
      const combined = await combine(inner, other, own);
      links.push({ path, commit: await inner.git.commit(combined.content, [other, own], 'Merge the work of a task') });
      if (combined.conflicts) conflicts.push(combined.conflicts);
    }
  }
  return { links, conflicts };
}

async function withGitlinks(files: WorkingCopy, commit: string, links: Gitlink[]): Promise<string> {
  if (links.length === 0) return commit;
  const index = join(files.gitDir, `index.${randomUUID()}`);
  const git = files.git.with({ GIT_INDEX_FILE: index });
  try {
    await git.run(['read-tree', commit]);
    await setGitlinks(git, links);
    return await git.commit(await git.run(['write-tree']), [commit], 'Merge the submodules');
  } finally {
    await rm(index, { force: true });
  }
}
