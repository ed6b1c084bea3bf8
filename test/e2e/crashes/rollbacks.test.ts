import { writeFileSync } from 'node:fs';
import { taskWorkflowId } from '../../../src/core/ids';
import { DUEL_FILES, duelScript, duelTasks, holdRollback, savedContent, signatures } from '../../support/duel';
import { useStage } from '../../support/stage';
import { until } from '../../support/until';
import { QUICK } from '../../support/crash-scripts';

const stage = useStage();
const home = () => stage.unknot.session.home;

/** Returns once the deadlock is about to close, with what `interfere` gave. */
async function duel<T>(interfere: (missionId: string) => T) {
  let interference: { value: T } | undefined;
  const model = duelScript(() => (interference = { value: interfere(scene.id) }));
  const scene = await stage.start({ settings: QUICK, tasks: duelTasks() }, { files: DUEL_FILES, model });
  return { scene, ...(await until(() => interference, 'both agents to hold a file')) };
}

const expectAllSignedOnce = (folder: string) =>
  expect(signatures(folder).filter(({ count }) => count !== 1)).toEqual([]);

test('a damaged checkpoint changes no file, and the victim is preempted instead', async () => {
  const { scene } = await duel((id) => writeFileSync(savedContent(home(), id, 'victim.txt'), 'damaged'));
  const end = await scene.finish();

  expect(end.named('deadlock:resolution-failed')).toMatchObject([
    { taskId: 'victim', action: 'rollback', reason: expect.stringContaining('is damaged') },
  ]);
  expect(await end.mission.decisions()).toMatchObject([{ action: 'preempt', evidence: { restoredFiles: [] } }]);
  expect([end.report.allPassed, end.named('task:retry')]).toEqual([true, []]);
  expectAllSignedOnce(end.folder);
});

test('a rollback whose worker is killed between two files is finished by the next, before the lock passes on', async () => {
  const { scene, value: held } = await duel((id) => holdRollback(home(), id, 'victim.txt'));
  const letGo = await held;
  stage.worker.child.kill('SIGKILL');
  await stage.worker.exited;
  letGo();
  expect([scene.read('two.txt'), scene.read('victim.txt')]).toEqual([
    DUEL_FILES['two.txt'],
    expect.stringContaining('signed'),
  ]);
  stage.worker = await stage.cli.worker();
  const end = await scene.finish();

  expect(await end.mission.decisions()).toMatchObject([
    { action: 'rollback', evidence: { restoredFiles: ['two.txt', 'victim.txt'] } },
  ]);
  expect(end.report.tasks.map(({ status, attempts }) => `${status} ${attempts}`)).toEqual(['done 1', 'done 1']);
  expectAllSignedOnce(end.folder);
});

test("the rollback of a victim that was terminated does not go on over the survivor's work", async () => {
  const { scene, value: held } = await duel((id) => holdRollback(home(), id, 'two.txt'));
  const letGo = await held;
  await stage.temporal.client.workflow.getHandle(taskWorkflowId(scene.id, 'victim', 1)).terminate();
  expect((await scene.finish()).statuses).toEqual({ survivor: 'done', victim: 'failed' });
  letGo();

  await scene.mission.resume();
  const end = await scene.finish();
  expect(end.report.allPassed).toBe(true);
  expectAllSignedOnce(end.folder);
});
