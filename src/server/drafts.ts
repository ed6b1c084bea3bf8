// Missions that are checked and saved, but not started. Temporal knows nothing of them.
import { readdir, readFile, rm } from 'node:fs/promises';
import { EnvironmentError } from '../core/errors';
import { metricsSchema, type DeadlockMetrics, type MissionReport } from '../core/events/views';
import { writeAtomically } from '../system/atomic-file';
import { safeName, type Home } from '../system/home';
import { withLogStore } from '../store/event-log';
import type { Plan } from '../core/plan/schema';
import type { MissionSummary } from '../feed/listing';

const FORMAT = 1;

export interface MissionDraft {
  format: typeof FORMAT;
  missionId: string;
  savedAt: string;
  plan: Plan;
}

const pathOf = (home: Home, missionId: string): string => home.file('drafts', `${safeName(missionId)}.json`);

/** Replaces a draft with the same id. */
export async function saveDraft(home: Home, missionId: string, plan: Plan): Promise<MissionDraft> {
  const draft: MissionDraft = { format: FORMAT, missionId, savedAt: new Date().toISOString(), plan };
  await writeAtomically(pathOf(home, missionId), JSON.stringify(draft));
  const saved = { missionId, name: plan.name, status: 'draft' } as const;
  withLogStore(home, (store) => store.record(plan.settings.project, 'mission:saved', saved, { missionId }));
  return draft;
}

export function readDraft(home: Home, missionId: string): Promise<MissionDraft | undefined> {
  return readAt(pathOf(home, missionId));
}

export async function listDrafts(home: Home): Promise<MissionDraft[]> {
  const names = (await readdir(home.file('drafts')).catch(() => [])).filter((name) => name.endsWith('.json'));
  const drafts = await Promise.all(names.map((name) => readAt(home.file('drafts', name))));
  return drafts.filter((draft) => draft !== undefined);
}

export function removeDraft(home: Home, missionId: string): Promise<void> {
  return rm(pathOf(home, missionId), { force: true });
}

/** `startedAt` is when it was saved. */
export function draftSummary({ missionId, plan, savedAt }: MissionDraft): MissionSummary {
  const { project } = plan.settings;
  return { missionId, name: plan.name, project, status: 'draft', needsPerson: false, startedAt: savedAt };
}

/** In the shape of a mission's report, so that what shows one can show the other. */
export function draftReport(draft: MissionDraft): MissionReport {
  const { name, tasks, team } = draft.plan;
  const unused = { usage: { inputTokens: 0, outputTokens: 0, costUsd: 0 }, filesCreated: [], filesEdited: [] };
  const untried = { status: 'pending' as const, absorbed: [], attempts: 0, resolutionAttempts: 0, duration: 0 };
  const zeros = Object.fromEntries(Object.keys(metricsSchema.shape).map((metric) => [metric, 0]));
  return {
    ...draftSummary(draft),
    ...unused,
    group: name,
    allPassed: false,
    totalDuration: 0,
    taskCount: tasks.length,
    tasks: tasks.map(({ id, title, description, run, assignTo, dependsOn, requires }) => ({
      ...{ id, title, description, run, assignTo, dependsOn, requires },
      ...untried,
      ...unused,
    })),
    team: team.map(({ name, role, volatile }) => ({ name, role, volatile })),
    approvals: [],
    metrics: { ...zeros, victimsByStrategy: {} } as DeadlockMetrics,
  };
}

async function readAt(path: string): Promise<MissionDraft | undefined> {
  const text = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' ? undefined : Promise.reject(error),
  );
  const draft = text === undefined ? undefined : (JSON.parse(text) as MissionDraft);
  if (draft && draft.format > FORMAT) throw new EnvironmentError(`${path} was written by a newer Unknot. Upgrade.`);
  return draft;
}
