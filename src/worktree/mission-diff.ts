// What a mission, or one of its tasks, has put on its branches.
import { existsSync } from 'node:fs';
import { InputError } from '../core/errors';
import type { MissionReport, TaskReport } from '../core/events/views';
import { RUN_TRAILER, taskTrailerOf, TASK_TRAILER } from './branch';
import { Git } from './git';

/** A patch to read only names the binary files. One to apply holds them. */
const FORMS = {
  read: { flags: [], mostMegabytes: 20 },
  apply: { flags: ['--binary'], mostMegabytes: 200 },
};
export type PatchUse = keyof typeof FORMS;

/** The whole patch or an error, never a part. `folder` is in the project, for a report that does not name its repository. */
export async function missionDiff(
  report: MissionReport,
  tasks: TaskReport[] | undefined,
  { folder, env }: { folder: string; env: NodeJS.ProcessEnv },
  use: PatchUse,
): Promise<Buffer> {
  const { missionId, branch, repository } = report;
  if (!branch)
    throw new InputError(
      `Mission ${missionId} worked directly in its folder, so its changes are mixed with yours. Run "git status" and "git diff" there to see them. To give later missions a branch and a diff of their own, put "workspace: worktree" under "settings".`,
    );
  const place = repository && existsSync(repository) ? repository : folder;
  const git = Git.in(place, env);
  const tip = await git.resolve(`refs/heads/${branch}`);
  if (!tip) throw new InputError(`The branch ${branch} is not in ${place}. It was deleted, or must be fetched first.`);
  const { flags, mostMegabytes } = FORMS[use];
  let room = mostMegabytes * 1_000_000;
  const patch = async (from: string, to: string): Promise<Buffer> => {
    const args = ['diff-tree', '-r', '-p', '--find-renames', ...flags, from, to, '--'];
    // One byte more than there is room for, and one for the line end that `run` drops.
    const text = await git.run(args, { limit: room + 2, encoding: 'latin1' });
    room -= text.length;
    if (room < 0)
      throw new InputError(
        `The changes are larger than ${mostMegabytes} MB. Ask for one task's, or run in ${place}: git diff --binary ${from} ${to}`,
      );
    return Buffer.from(text && `${text}\n`, 'latin1');
  };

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
  if (!tasks) return commits.length > 0 ? patch(`${commits[0]![0]}^`, tip) : Buffer.alloc(0);

  // A commit from before it named its task has only the title.
  const isOf = ([, subject, ...body]: string[], { id, title }: TaskReport): boolean =>
    body.some((line) => line.startsWith(TASK_TRAILER)) ? body.includes(taskTrailerOf(id)) : subject === title;
  const patches: Buffer[] = [];
  for (const [commit] of commits.filter((lines) => tasks.some((task) => isOf(lines, task))))
    patches.push(await patch(`${commit}^`, commit!));
  // The work of a task that failed is on a branch of its own.
  for (const { branch: kept } of tasks) {
    const head = kept && (await git.resolve(`refs/heads/${kept}`));
    if (head) patches.push(await patch(await git.run(['merge-base', tip, head]), head));
  }
  return Buffer.concat(patches);
}
