// Carries a mission on, perhaps under a corrected document or from an earlier task.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { stateQuery } from '../../workflows/messages';
import { ConflictError, InputError } from '../core/errors';
import type { Continuation } from '../core/mission/records';
import type { Amendment } from '../core/mission/resume';
import { previewResume, type ResumePreview } from '../core/mission/views/preview';
import type { MissionDocument, Plan } from '../core/plan/schema';
import { isRunning, locateMission, type MissionLocation } from '../feed/locate';
import { MissionReader } from '../feed/reader';
import { checkMission, formatFault, readFolder, readMissionFile } from '../spec';
import { withOrigin } from '../spec/origin';
import type { Params } from '../spec/parameters';
import { translatorFor } from '../system/moves';
import type { Session } from '../worker/session';
import { checkModelKey } from './launch';

export type { ResumePreview };

export interface ResumeOptions {
  /** The corrected mission, or the file that has it. What is not done takes its new definition. */
  document?: MissionDocument | object;
  file?: string;
  /** Of the corrected mission. Those that were given before keep their values. */
  params?: Params;
  /** A task that runs again, with all that follows it. */
  from?: string;
}

/** All that is known before anything changes. With no `state`, no worker has read the mission yet. */
export interface Resumption {
  found: MissionLocation;
  state?: Continuation;
  amendment?: Amendment;
  preview?: ResumePreview & { warnings: string[] };
}

/** Throws whatever the mission would refuse. */
export async function planResumption(session: Session, id: string, options: ResumeOptions): Promise<Resumption> {
  const { document, file, params = {}, from } = options;
  if (document !== undefined && file !== undefined)
    throw new InputError('Give the corrected mission as a document or as a file, not both.');
  const isCorrected = document !== undefined || file !== undefined;
  if (!isCorrected && Object.keys(params).length > 0)
    throw new InputError("To change a parameter, give the mission's file too.");

  const found = await locateMission(session, id);
  const state = found.archive?.state ?? (await new MissionReader(session, id).query(stateQuery)) ?? undefined;
  const { plan, warnings = [] } = isCorrected ? readCorrected(session, id, options, state?.saved.data.plan) : {};
  const amendment = plan || from !== undefined ? { plan, from: from?.normalize() } : undefined;
  if (!state) return { found, amendment };
  if (!amendment && state.saved.data.status === 'completed') throw isComplete(id);
  const preview = previewResume(state, isRunning(found), amendment, Date.now());
  if (typeof preview === 'string') throw new ConflictError(preview);
  return { found, state, amendment, preview: { ...preview, warnings } };
}

export const isComplete = (id: string): Error =>
  new ConflictError(`Mission ${id} is complete; there is nothing to resume.`);

/** As if it were given where the mission began, whatever the folder is now. */
function readCorrected(
  session: Session,
  id: string,
  options: ResumeOptions,
  earlier: Omit<Plan, 'tasks'> | undefined,
): { plan: Plan; warnings: string[] } {
  const { env, home } = session;
  const began = earlier?.origin && (translatorFor(home, id)?.(earlier.origin.folder) ?? earlier.origin.folder);
  const folder = began && existsSync(began) ? began : session.folder;
  const given = { folder, env, params: { ...(earlier && paramsOf(earlier)), ...options.params } };
  const path =
    options.file &&
    (folder === session.folder ? options.file : relative(folder, resolve(session.folder, options.file)));
  const { plan, warnings } = path === undefined ? checkMission(options.document, given) : readMissionFile(path, given);
  // The API puts a mission that names no project into the one to which it was sent.
  if (earlier && plan.settings.project === readFolder(folder).settings.project)
    plan.settings.project = earlier.settings.project;
  checkModelKey(session, plan);
  return { plan: path === undefined ? plan : withOrigin(plan, folder, path), warnings: warnings.map(formatFault) };
}

function paramsOf({ parameterValues, givenParameters = [], variables }: Omit<Plan, 'tasks'>): Params {
  if (parameterValues) return Object.fromEntries(givenParameters.map((name) => [name, parameterValues[name]]));
  // A plan of the first release has them only as the variables of its commands.
  const prefix = 'UNKNOT_PARAM_';
  return Object.fromEntries(
    Object.entries(variables).flatMap(([name, value]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
    ),
  );
}
