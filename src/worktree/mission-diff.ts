// What a mission, or one of its tasks, has put on its branches.
import { existsSync } from 'node:fs';
import { InputError } from '../core/errors';
import type { MissionReport, TaskReport } from '../core/events/views';
import { RUN_TRAILER, taskTrailerOf, TASK_TRAILER } from './branch';
import { Git } from './git';

export const MAX_PATCH_BYTES = 20_000_000;

/** `folder` is in the project, for a report that does not name its repository. */
export async function missionDiff(
  report: MissionReport,
  tasks: TaskReport[] | undefined,
  folder: string,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const { missionId, branch, repository } = report;
  if (!branch)
    throw new InputError(
      `Mission ${missionId} worked directly in its folder, so its changes are mixed with yours: see "git diff". With "workspace: worktree", Unknot keeps them apart.`,
    );
  const place = repository && existsSync(repository) ? repository : folder;
  const git = Git.in(place, env);
  const tip = await git.resolve(`refs/heads/${branch}`);
  if (!tip) throw new InputError(`The branch ${branch} is not in ${place}. It was deleted, or must be fetched first.`);
  const patch = (from: string, to: string): Promise<string> =>
    git.run(['diff-tree', '-r', '-p', '--find-renames', from, to, '--'], { limit: MAX_PATCH_BYTES });

  const ask = [
    'log',
    '-z',
    '--no-show-signature',
    '--reverse',
    '--first-parent',
    `--since=@${Math.floor(Date.parse(report.startedAt) / 1000)} +0000`,
    `--grep=^${RUN_TRAILER}`,
    '--format=%H%n%B',
    tip,
    '--',
  ];
  const commits = (await git.list(ask)).map((entry) => entry.split('\n'));
  if (!tasks) return commits.length > 0 ? patch(`${commits[0]![0]}^`, tip) : '';

  // A commit from before it named its task has only the title.
  const isOf = ([, subject, ...body]: string[], { id, title }: TaskReport): boolean =>
    body.some((line) => line.startsWith(TASK_TRAILER)) ? body.includes(taskTrailerOf(id)) : subject === title;
  const patches: string[] = [];
  for (const [commit] of commits.filter((lines) => tasks.some((task) => isOf(lines, task))))
    patches.push(await patch(`${commit}^`, commit!));
  // The work of a task that failed is on a branch of its own.
  for (const { branch: kept } of tasks) {
    const head = kept && (await git.resolve(`refs/heads/${kept}`));
    if (head) patches.push(await patch(await git.run(['merge-base', tip, head]), head));
  }
  return patches.filter(Boolean).join('\n');
}
