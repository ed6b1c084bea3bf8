import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { activeRuns } from '../../../src/runner/control';
import { Home } from '../../../src/system/home';
import { isGone, QUICK, waitFor } from '../../support/crash-scripts';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { bareRemote, commitAll, git } from '../../support/repositories';

// The stage's worker is the host that survives. Neither host has a checkout, so each fetches into its state folder.
const stage = useStage({ hasKey: false, env: { UNKNOT_PAYLOADS: tempFolder() } });
let doomed: Project;
beforeEach(async () => void (doomed = await project({}, stage.cli.env)));
afterEach(() => doomed.close());

/** Starts the mission on the doomed host alone, and kills that host's worker once `held` tasks are at work there. */
async function loseHost(held: object[]) {
  const remote = bareRemote();
  const origin = tempFolder({ 'a.txt': 'one\n' });
  commitAll(origin);
  git(origin, 'push', '-q', remote, 'main');
  const outside = tempFolder({ starts: '' });
  const work = `echo "$UNKNOT_TASK_ID $UNKNOT_ATTEMPT" | tee -a $UNKNOT_TASK_ID.txt >> ${outside}/starts`;
  const tasks = [
    { title: 'first', run: work },
    ...held.map((more, index) => ({
      title: `held${index}`,
      requires: ['first'],
      run: `${work}; ${waitFor(`${outside}/go`)}`,
      ...more,
    })),
    { title: 'last', requires: held.map((_, index) => `held${index}`), run: `cat *.txt > all; ${work}` },
  ];
  const starts = () => readFileSync(join(outside, 'starts'), 'utf8').split('\n').filter(Boolean).sort();

  stage.worker.child.kill('SIGTERM');
  await stage.worker.exited;
  const worker = await doomed.worker();
  const settings = { ...QUICK, hostTimeout: 3000, workspace: 'worktree', worktree: { remote } };
  const scene = await stage.start({ settings, tasks });
  await until(() => starts().length === 1 + held.length);
  stage.worker = await stage.cli.worker();
  const runners = activeRuns(Home.of(doomed.folder, {})).map(({ pid }) => pid);
  expect(runners).toHaveLength(held.length);
  worker.child.kill('SIGKILL');

  const branch = `unknot/${scene.id}`;
  return {
    ...{ scene, starts, runners },
    release: () => writeFileSync(join(outside, 'go'), ''),
    merged: (file: string) => git(remote, 'show', `${branch}:${file}`).trim().split('\n'),
    commits: () => git(remote, 'log', '--format=%s', `main..${branch}`).trim().split('\n').sort(),
  };
}

test("when a host is lost for good its tasks move, and every task's work is merged once", async () => {
  const { scene, starts, runners, release, merged, commits } = await loseHost([{}, {}, {}]);
  await until(() => starts().length === 7);
  // The old attempts were only cut off, and now finish too.
  release();
  const end = await scene.finish();
  await until(() => runners.every(isGone));

  expect(end.report.allPassed).toBe(true);
  expect(commits()).toEqual(['first', 'held0', 'held1', 'held2', 'last']);
  expect(merged('all')).toEqual(['one', 'first 1', 'held0 2', 'held1 2', 'held2 2']);
  expect(starts().filter((line) => !line.startsWith('held'))).toEqual(['first 1', 'last 1']);
  expect([end.named('task:recovered').length, end.named('task:retry')]).toEqual([3, []]);
});

test('a host that comes back stops its old attempts, and a task with side effects moves only with approval', async () => {
  const { scene, starts, runners, release, merged, commits } = await loseHost([{}, { sideEffects: true }]);
  const { requestId, message } = await scene.seen('approval:requested');
  await until(() => starts().includes('held0 2'));
  expect(message).toContain('outcome is unknown');
  expect([starts().includes('held1 2'), runners.map(isGone)]).toEqual([false, [false, false]]);

  await doomed.worker();
  await until(() => runners.every(isGone));
  await stage.unknot.answer({ requestId, ruling: 'approve' });
  release();
  const end = await scene.finish();

  expect(end.report.allPassed).toBe(true);
  expect(commits()).toEqual(['first', 'held0', 'held1', 'last']);
  expect(merged('all')).toEqual(['one', 'first 1', 'held0 2', 'held1 2']);
});
