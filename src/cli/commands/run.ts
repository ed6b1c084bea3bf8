import { checkModelKey, launch, lendVariables, ensureWorker } from '../../client/launch';
import { checkMissionId, newMissionId } from '../../spec/mission-id';
import { findMission, isRunning, untilClosed } from '../../feed/locate';
import type { Mission } from '../../client/mission';
import type { Missions } from '../../client/missions';
import type { MissionReport } from '../../core/events/views';
import { deadlockWorkflowId } from '../../core/ids';
import { ensureCleanUp } from '../../temporal/clean-up';
import type { Session } from '../../worker/session';
import { shellWord } from '../../core/text';
import { formatFault, parseParams, readMissionFile, type Plan } from '../../spec';
import { connected, diskFilled, serverStopped, tellWhoseVariables, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { progressView } from '../progress-view';
import { reportText } from '../report-text';
import { untilSignalled } from '../signals';
import { StandByWorker } from '../stand-by-worker';

interface Options extends JsonOption {
  id?: string;
  param?: string[];
  detach?: boolean;
}

export async function run(file: string, options: Options): Promise<number> {
  const params = options.param ?? [];
  const { plan, warnings } = readMissionFile(file, { folder: process.cwd(), params: parseParams(params) });
  for (const warning of warnings) tell(`warning: ${formatFault(warning)}`);
  if (plan.schedule !== undefined) tell('This runs the mission once, now. "unknot schedule create" uses its schedule.');
  const id = options.id ?? newMissionId(plan.name);
  checkMissionId(id);
  const again = [
    'unknot run',
    shellWord(file),
    ...params.map((param) => `--param ${shellWord(param)}`),
    `--id ${shellWord(id)}`,
  ].join(' ');

  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    const exists = options.id !== undefined && (await unknot.has(id));
    if (exists && !isRunning((await findMission(unknot.session, id))!)) {
      tell(`Mission ${id} has already ended. To run it anew, give another id or delete it.`);
      return conclude(await mission.status(), options);
    }
    if (exists) tell(`Attaching to mission ${id}, which is under way; the file is not read again.`);
    else checkModelKey(unknot.session, plan);
    // With a worker at it, this command only watches. With none, it carries the mission on.
    if (exists && unknot.session.workers().length === 0) await lendVariables(unknot.session, id);
    tellWhoseVariables(unknot);
    const fresh = exists ? undefined : plan;
    return options.detach ? detach(unknot, mission, fresh, options) : attend(unknot, mission, fresh, again, options);
  });
}

async function detach(
  { session }: Missions,
  mission: Mission,
  plan: Plan | undefined,
  { json }: Options,
): Promise<number> {
  if (plan) await launch(session, mission.id, plan, [plan]);
  await ensureWorker(session, mission.id);
  await announce(mission);
  tell(`Follow it with: unknot events ${shellWord(mission.id)} --follow`);
  if (json) printJson(await mission.status());
  else print(mission.id);
  return 0;
}

async function attend(
  unknot: Missions,
  mission: Mission,
  plan: Plan | undefined,
  again: string,
  options: Options,
): Promise<number> {
  const { session } = unknot;
  const signalled = untilSignalled();
  const worker = new StandByWorker(session);
  const view = progressView();
  let interrupted: string | undefined;
  try {
    await worker.startIfAlone();
    if (plan) await launch(session, mission.id, plan, [plan]);
    await announce(mission);
    const broken = Promise.race([worker.watch(mission.id), serverStopped(unknot), diskFilled(unknot, mission.id)]);
    mission.on('*', (_data, event) => view.show(event));
    const outcome = await Promise.race([mission.result(), signalled, broken]).finally(() => view.close());

    if (typeof outcome === 'number') {
      interrupted = mission.id;
      tell(
        worker.isWorking
          ? 'Stopping the tasks that run; no finished work is lost.'
          : 'The mission goes on with its worker.',
      );
      tell(`To carry on: ${again}\nTo give up:  unknot cancel ${shellWord(mission.id)}`);
      return outcome;
    }
    const code = conclude(outcome, options);
    // The deadlock workflow cleans up and archives, and may have no other worker to do it.
    await Promise.race([untilCleanedUp(session, mission.id), signalled, broken]);
    return code;
  } finally {
    view.close();
    session.closing.abort();
    await worker.stop(interrupted);
  }
}

async function announce(mission: Mission): Promise<void> {
  const url = await mission.url();
  tell(`Mission ${mission.id}${url ? `\nWeb UI: ${url}` : ''}`);
}

function conclude(report: MissionReport, { json }: Options): number {
  if (json) printJson(report);
  else print(reportText(report));
  if (report.status === 'completed') return 0;
  tell(`To run what is not done: unknot resume ${shellWord(report.missionId)}`);
  return 1;
}

async function untilCleanedUp(session: Session, missionId: string): Promise<void> {
  const { client } = await session.temporal();
  const wait = (): ReturnType<typeof untilClosed> =>
    untilClosed(session, deadlockWorkflowId(missionId), session.closing.signal);
  if ((await wait()).error && (await ensureCleanUp(client, missionId))) await wait();
}
