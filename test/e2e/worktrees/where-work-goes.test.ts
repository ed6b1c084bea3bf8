import { existsSync } from 'node:fs';
import { deadlockWorkflowId } from '../../../src/core/ids';
import { tempFolder } from '../../support/folders';
import { script } from '../../support/lock-scripts';
import { commitAll, git, read, write } from '../../support/repositories';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

// As if the worker had been started by a git hook.
const stage = useStage({ hasKey: false, env: { GIT_INDEX_FILE: '/nowhere/index' } });
const handle = (id: string) => stage.temporal.client.workflow.getHandle(id);
const settings = { workspace: 'worktree' };

function repository() {
  const folder = tempFolder({ '.gitignore': 'dist\nbuilt\n', 'app/a.txt': 'one\n' });
  commitAll(folder);
  return folder;
}

test("a parent sees its subtask's work, and the report names what went elsewhere", async () => {
  const workDir = repository();
  const tasks = [
    {
      title: 'Parent',
      workDir: `${workDir}/app`,
      run: script(
        'echo $UNKNOT_BRANCH > own && git add own',
        "unknot spawn Child --run 'echo made > made' --wait",
        'cat made >> own; mkdir dist; touch dist/bundle',
      ),
    },
    { title: 'Twice', maxRetries: 1, run: 'echo $UNKNOT_ATTEMPT > try; [ $UNKNOT_ATTEMPT = 2 ]' },
  ];
  const end = await stage.run({ settings: { ...settings, worktree: { setup: 'touch built' } }, tasks }, { workDir });

  const { branch } = end.report;
  expect(git(workDir, 'show', `${branch}:app/own`, `${branch}:try`)).toBe(`${branch}\nmade\n2`);
  expect(git(workDir, 'status', '--porcelain', '--ignored')).toBe('');
  expect(end.task('Parent')).toMatchObject({ filesCreated: ['app/own'], ignoredFiles: ['app/dist'] });
  const [kept] = end.task('Twice').kept!;
  expect(git(workDir, 'show', `${kept.branch}:try`)).toBe('1');
  const { stdout } = await stage.cli.unknot('status', end.id);
  expect(stdout).toContain(`Its work is on the branch ${branch}.`);
  expect(stdout).toContain(`${kept.branch} has the work of its attempt 1`);
  expect(stdout).toContain('git ignores "app/dist"');
});

async function atWork() {
  const [workDir, outside] = [repository(), tempFolder()];
  const run = `echo work > work; pwd > ${outside}/draft; mv ${outside}/draft ${outside}/at; ${awaitFile(`${outside}/go`)}`;
  const scene = await stage.start({ settings, tasks: [{ title: 'A', run }] }, { workDir });
  await until(() => existsSync(`${outside}/at`));
  return { ...scene, outside, worktree: read(outside, 'at').trim() };
}

test("a cancelled mission names the branch that has the work, and not the mission's empty one", async () => {
  const { id, folder, finish } = await atWork();
  await stage.cli.unknot('cancel', id);
  const { task, report } = await finish();

  expect(git(folder, 'show', `${task('A').branch}:work`)).toBe('work');
  const { stdout } = await stage.cli.unknot('status', id);
  expect(stdout).toContain(task('A').branch);
  expect(stdout).not.toContain(report.branch);
  expect(await stage.cli.unknot('delete', id)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(task('A').branch!),
  });
});

test('delete keeps the work of a mission whose clean-up was terminated too', async () => {
  const { id, folder, outside, worktree } = await atWork();
  // With no worker, the deadlock workflow cannot get to its clean-up in between.
  stage.worker.child.kill('SIGSTOP');
  for (const workflowId of [id, deadlockWorkflowId(id)]) await handle(workflowId).terminate();
  stage.worker.child.kill('SIGCONT');

  // It refuses until the worker has noticed, and has put the work on a branch.
  await until(async () => (await stage.cli.unknot('delete', id)).code === 0, 'delete to go ahead');
  write(outside, { go: '' });
  const branch = git(folder, 'for-each-ref', '--format=%(refname)', 'refs/heads/unknot-kept');
  expect([git(folder, 'show', `${branch}:work`), existsSync(worktree)]).toEqual(['work', false]);
});

test('work that git cannot keep stays in its worktree, which delete destroys only if forced', async () => {
  const { id, folder, worktree, mission } = await atWork();
  // No branch can be made below this name.
  git(folder, 'branch', 'unknot-kept');
  await mission.cancel();

  expect(await stage.cli.unknot('delete', id)).toMatchObject({ code: 2, stderr: expect.stringContaining(worktree) });
  await expect(mission.delete()).rejects.toThrow('only copy');
  expect(read(worktree, 'work')).toBe('work\n');
  expect((await mission.status()).tasks).toMatchObject([{ worktree }]);

  expect(await stage.cli.unknot('delete', '--force', id)).toMatchObject({ code: 0 });
  expect(existsSync(worktree)).toBe(false);
  expect(git(folder, 'worktree', 'list').split('\n')).toHaveLength(1);
});
