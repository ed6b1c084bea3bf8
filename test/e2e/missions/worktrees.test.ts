import { execFileSync } from 'node:child_process';
import { tempFolder } from '../../support/folders';
import { lock, script } from '../../support/lock-scripts';
import { awaitFile, useStage } from '../../support/stage';

const stage = useStage();

function repository(files: Record<string, string>) {
  const workDir = tempFolder(files);
  const git = (...args: string[]) =>
    execFileSync('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', ...args], {
      cwd: workDir,
      encoding: 'utf8',
    });
  git('init', '-q');
  git('add', '.');
  git('commit', '-qm', 'Start');
  return { workDir, git, outside: tempFolder() };
}

test("13 tasks that finish at once all reach the mission's branch, and the checkout is untouched", async () => {
  const { workDir, git, outside } = repository({ '.gitignore': 'deps\nbuilt\n', 'deps/tool': 'linked\n' });
  const together = `touch ${outside}/$UNKNOT_TASK_ID; until [ "$(ls ${outside} | wc -l)" -eq 13 ]; do sleep 0.1; done`;
  const tasks = Array.from({ length: 13 }, (_, index) => ({
    title: `t${index}`,
    run: `cat deps/tool built > file-${index}; ${together}`,
  }));
  const settings = { workspace: 'worktree', worktree: { setup: 'echo set up > built', link: ['deps'] } };
  const { report } = await stage.run({ settings, tasks }, { workDir });

  expect(report.filesCreated).toHaveLength(13);
  expect(git('ls-tree', '--name-only', report.branch!).trim().split('\n')).toHaveLength(14);
  expect(git('show', `${report.branch}:file-7`)).toBe('linked\nset up\n');
  expect(git('status', '--porcelain')).toBe('');
  expect(git('worktree', 'list').trim().split('\n')).toHaveLength(1);
});

test('a conflict goes back to an agent as a fix; work that cannot be merged is kept on a branch', async () => {
  const { workDir, git, outside } = repository({ 'notes.txt': 'start\n' });
  const merged = `touch ${outside}/$UNKNOT_TASK_ID; ${awaitFile(`${outside}/merged`)}`;
  const agent = `if grep -q "conflict markers" "$UNKNOT_PROMPT_FILE"; then echo both > notes.txt; else echo agent > notes.txt; ${merged}; fi`;
  const tasks = [
    {
      title: 'First',
      run: `${awaitFile(`${outside}/Agent`)}; ${awaitFile(`${outside}/Shell`)}; echo first > notes.txt`,
    },
    { title: 'Then', requires: ['First'], run: `grep first notes.txt && touch ${outside}/merged` },
    { title: 'Agent', assignTo: 'fixer', description: 'Edit the notes' },
    { title: 'Shell', run: `echo shell > notes.txt; ${merged}` },
  ];
  const end = await stage.run(
    { settings: { workspace: 'worktree' }, team: [{ name: 'fixer', command: agent }], tasks },
    { workDir },
  );

  expect(end.statuses).toEqual({ First: 'done', Then: 'done', Agent: 'done', Shell: 'failed' });
  expect(end.named('task:fix')).toMatchObject([{ taskId: 'Agent' }]);
  expect(git('show', `${end.report.branch}:notes.txt`)).toBe('both\n');
  expect(git('show', `${end.task('Shell').branch}:notes.txt`)).toContain('shell');
});

test('a rollback in a worktree undoes what bash did after the checkpoint, and keeps what came before', async () => {
  const { workDir, git, outside } = repository({ 'notes.txt': 'start\n' });
  const bash = (command: string) => ({ tools: [{ name: 'bash', input: { command } }] });
  const take = (name: string) => ({ tools: [{ name: 'lock', input: { name } }] });
  const replies = [
    bash('touch before'),
    take('x'),
    bash(`touch after ${outside}/agent; ${awaitFile(`${outside}/other`)}`),
    take('y'),
  ];
  const other = {
    title: 'Other',
    priority: 9,
    run: script(lock('y'), `touch ${outside}/other`, awaitFile(`${outside}/agent`), lock('x')),
  };
  const mission = { settings: { workspace: 'worktree' }, tasks: [{ title: 'A', description: 'Work' }, other] };
  const end = await stage.run(mission, { workDir, model: () => replies.shift() ?? 'Done.' });

  expect(end.named('deadlock:resolved')).toMatchObject([{ taskId: 'A', action: 'rollback' }]);
  expect(git('ls-tree', '--name-only', end.report.branch!)).toBe('before\nnotes.txt\n');
});

test('outside a repository the mission is refused, with the cause', async () => {
  const scene = await stage.start({ settings: { workspace: 'worktree' }, tasks: [{ title: 'A', run: 'true' }] });

  await expect(scene.mission.result()).rejects.toThrow(/never started.*git/);
});
