import { checkModelKey, ensureWorker, launch, lendVariables } from '../../client/launch';
import type { Mission } from '../../client/mission';
import type { Missions } from '../../client/missions';
import { shellWord } from '../../core/text';
import { findMission, isRunning } from '../../feed/locate';
import { formatFault, parseParams, readMissionFile, type Plan } from '../../spec';
import { checkMissionId, newMissionId } from '../../spec/mission-id';
import { withOrigin } from '../../spec/origin';
import { announce, attend, conclude } from '../attend';
import { connected, tellWhoseVariables, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { tellIfChanged } from '../resume-text';

interface Options extends JsonOption {
  id?: string;
  param?: string[];
  detach?: boolean;
}

export async function run(file: string, options: Options): Promise<number> {
  const params = options.param ?? [];
  const { plan: read, warnings } = readMissionFile(file, { folder: process.cwd(), params: parseParams(params) });
  const plan = withOrigin(read, process.cwd(), file);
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
    if (exists) await tellIfChanged(unknot.session, id, file);
    if (exists && !isRunning((await findMission(unknot.session, id))!)) {
      const report = await mission.status();
      tell(`Mission ${id} has already ended. To run it anew, give another id or delete it.`);
      if (report.status !== 'completed')
        tell(`To run only what is not done: unknot resume ${shellWord(id)} ${shellWord(file)} --follow`);
      return conclude(report, options);
    }
    if (exists) tell(`Attaching to mission ${id}, which is under way; the file is not read again.`);
    else checkModelKey(unknot.session, plan);
    // With a worker at it, this command only watches. With none, it carries the mission on.
    if (exists && unknot.session.workers().length === 0) await lendVariables(unknot.session, id);
    tellWhoseVariables(unknot);
    const fresh = exists ? undefined : plan;
    return options.detach
      ? detach(unknot, mission, fresh, options)
      : attend(unknot, mission, { plan: fresh, hasNewId: options.id === undefined, again }, options);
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
  announce(mission.id, await mission.url());
  tell(`Follow it with: unknot events ${shellWord(mission.id)} --follow`);
  if (json) printJson(await mission.status());
  else print(mission.id);
  return 0;
}
