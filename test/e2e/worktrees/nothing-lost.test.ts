// Whatever becomes of a task, each line that it wrote is where the report says, and the user's checkout is as it was.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { deadlockWorkflowId, taskWorkflowId } from '../../../src/core/ids';
import { tempFolder } from '../../support/folders';
import { lock, script } from '../../support/lock-scripts';
import type { ModelScript } from '../../support/model-stand-in';
import { seedCount, seeded, type Random } from '../../support/random';
import { addSubmodule, commitAll, git, read, write } from '../../support/repositories';
import { awaitFile, useStage } from '../../support/stage';
import { until } from '../../support/until';

const stage = useStage();
const handle = (id: string) => stage.temporal.client.workflow.getHandle(id);

const GIT = 'git -c user.name=Test -c user.email=test@localhost';
const COMMIT = `git add -A && ${GIT} commit -qm Work`;
/** Ways to leave `$line` behind. */
const WRITES = [
  'echo $line > $line.txt',
  'echo $line >> contested.txt',
  `echo $line > $line.txt && ${COMMIT}`,
  `echo $line > $line.txt && git add -A && ${GIT} stash -q`,
  `back=$(git rev-parse HEAD) && git switch -q -c $line && echo $line > $line.txt && ${COMMIT} && git switch -q --detach $back`,
  'echo $line > lib/$line.txt',
  `(cd lib && echo $line > $line.txt && ${COMMIT})`,
  `(git init -q $line && cd $line && echo $line > file && ${COMMIT})`,
];
const FATES = {
  finishes: 'true',
  fails: 'exit 1',
  'fails once': '[ $UNKNOT_ATTEMPT -gt 1 ]',
  'is killed': 'kill -9 $$',
  'is cancelled': 'sleep 600',
  'is terminated': 'sleep 600',
  'outlasts the mission': 'sleep 600',
};
const ENDINGS = ['cancel', 'terminate', 'cancel after the worker was killed'] as const;

function checkout() {
  const folder = tempFolder({ 'contested.txt': 'start\n', 'staged.txt': '', 'edited.txt': '' });
  commitAll(folder);
  addSubmodule(folder, { 'base.txt': '' });
  write(folder, { 'staged.txt': 'staged', 'edited.txt': 'edited', 'untracked.txt': 'new', 'lib/base.txt': 'edited' });
  git(folder, 'add', 'staged.txt');
  return folder;
}

function userState(folder: string) {
  const ask = ['rev-parse HEAD', 'branch --show-current', 'ls-files --stage', 'status --porcelain --ignored', 'diff'];
  return [folder, join(folder, 'lib')].flatMap((each) => ask.map((command) => git(each, ...command.split(' '))));
}

/** Shell text that writes a new line, and then enters it in the ledger. */
function writer(random: Random, ledger: string) {
  let count = 0;
  return () => script(`line=line-${++count}-$UNKNOT_ATTEMPT-end`, random.pick(WRITES), `echo $line >> ${ledger}`);
}

/** The victim's own line, between its two locks, is the one that a rollback may undo. It is in no ledger. */
function deadlock(writes: () => string, outside: string) {
  const bash = (command: string) => ({ tools: [{ name: 'bash', input: { command } }] });
  const take = (name: string) => ({ tools: [{ name: 'lock', input: { name } }] });
  const meet = `echo undone > undone.txt; touch ${outside}/agent; ${awaitFile(`${outside}/other`)}`;
  const first = [bash(writes()), take('x'), bash(meet), take('y')];
  const after = bash(writes());
  const model: ModelScript = ({ turn, text, lastText }) =>
    lastText.includes('rolled back') ? after : text.includes('rolled back') ? 'Done.' : (first[turn - 1] ?? 'Done.');
  const rival = script(writes(), lock('y'), `touch ${outside}/other`, awaitFile(`${outside}/agent`), lock('x'));
  const tasks = [
    { title: 'victim', description: 'Work' },
    { title: 'rival', priority: 9, run: rival },
  ];
  return { model, tasks };
}

const seeds = Array.from({ length: seedCount(2, 6) }, (_, index) => Number(process.env.FIRST_SEED ?? 0) + index);

test.each(seeds)('no line is lost, with the seed %i', async (seed) => {
  const random = seeded(seed);
  const [workDir, outside] = [checkout(), tempFolder()];
  const before = userState(workDir);
  const ledger = join(outside, 'ledger');
  const writes = writer(random, ledger);
  const fates = [...Array.from({ length: 4 }, () => random.pick(Object.keys(FATES))), 'outlasts the mission'];
  const tasks = fates.map((fate, index) => ({
    title: `t${index}`,
    maxRetries: fate.startsWith('fails') ? 1 : 0,
    run: script(writes(), writes(), `touch ${outside}/t${index}`, FATES[fate as keyof typeof FATES]),
  }));
  const knot = deadlock(writes, outside);
  const settings = { workspace: 'worktree', killGrace: 200 };
  const scene = await stage.start({ settings, tasks: [...tasks, ...knot.tasks] }, { workDir, model: knot.model });

  for (const [index, fate] of fates.entries()) {
    await until(() => existsSync(`${outside}/t${index}`), `t${index} to have written`);
    const workflow = handle(taskWorkflowId(scene.id, `t${index}`, 1));
    if (fate === 'is cancelled') await workflow.cancel();
    if (fate === 'is terminated') await workflow.terminate();
  }
  await scene.seen('deadlock:resolved', ({ action }) => action === 'rollback');
  // The mission ends at any point of the others' merges, retries and clean-ups.
  const [transitions, awaited] = [scene.named('task:transition').length, random.below(3)];
  const stayers = fates.filter((fate) => fate === 'outlasts the mission').length;
  const ended = () => scene.named('task:transition').filter(({ to }) => to === 'done' || to === 'failed').length;
  await until(() => scene.named('task:transition').length >= transitions + awaited || ended() >= 7 - stayers);
  const ending = ENDINGS[seed % ENDINGS.length];
  if (ending === 'cancel after the worker was killed') {
    stage.worker.child.kill('SIGKILL');
    await stage.worker.exited;
    stage.worker = await stage.cli.worker();
  }
  await handle(scene.id)[ending === 'terminate' ? 'terminate' : 'cancel']();
  await handle(deadlockWorkflowId(scene.id)).result();

  const report = await stage.cli.json('status', scene.id);
  const places = [{ branch: report.branch }, ...report.tasks.flatMap((task: any) => task.kept ?? [])];
  const found = places.map(({ branch, repository = workDir }) => git(repository, 'grep', '-h', '', branch, '--'));
  const lines = readFileSync(ledger, 'utf8').trim().split('\n');
  expect(lines.length).toBeGreaterThanOrEqual(12);
  expect(lines.filter((line) => !found.some((text) => text.includes(line)))).toEqual([]);
  expect(found[0]).not.toContain('undone');
  expect(userState(workDir)).toEqual(before);
  expect(read(workDir, 'untracked.txt')).toBe('new');
  expect(git(workDir, 'worktree', 'list').split('\n')).toHaveLength(1);
});
