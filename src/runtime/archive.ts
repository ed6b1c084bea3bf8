// A mission that has ended is kept in the state folder, where it outlasts Temporal's retention.
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Client } from '@temporalio/client';
import type { Continuation } from '../../workflows/messages';
import type { Decision } from '../core/deadlock/decision';
import { EnvironmentError } from '../core/errors';
import type { MissionEvent } from '../core/events/catalogue';
import type { MissionReport } from '../core/events/views';
import { writeAtomically } from './atomic-file';
import type { BlobStore } from './blobs';
import type { Home } from './home';

const FORMAT = 1;

export interface Archive {
  format: typeof FORMAT;
  /** The run that ended the mission. */
  runId: string;
  report: MissionReport;
  events: MissionEvent[];
  decisions: Decision[];
  state: Continuation;
}

const pathOf = (home: Home, missionId: string): string => join(home.mission(missionId), 'archive.json');

/** Does nothing if the mission is running again. */
export async function archiveMission(
  { home }: { home: Home; blobs: BlobStore },
  client: Client,
  missionId: string,
): Promise<void> {
  const { stateQuery } = module.require('../../workflows/messages') as typeof import('../../workflows/messages');
  const queries = module.require('./mission-queries') as typeof import('./mission-queries');
  const handle = client.workflow.getHandle(missionId);
  const { runId, status, closeTime } = await handle.describe();
  if (status.name === 'RUNNING') return;
  const [report, events, decisions, state] = await Promise.all([
    queries.queryReport(client, missionId),
    queries.queryAllEvents(client, missionId),
    queries.queryDecisions(client, missionId),
    handle.query(stateQuery),
  ]);
  if (!report || !state) return;
  const archive: Archive = {
    format: FORMAT,
    runId,
    report: queries.asTerminated(report, closeTime),
    events,
    decisions,
    state,
  };
  await writeAtomically(pathOf(home, missionId), JSON.stringify(archive));
}

export async function readArchive(home: Home, missionId: string): Promise<Archive | undefined> {
  const path = pathOf(home, missionId);
  const text = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' ? undefined : Promise.reject(error),
  );
  const archive = text === undefined ? undefined : (JSON.parse(text) as Archive);
  if (archive && archive.format > FORMAT) throw new EnvironmentError(`${path} was written by a newer Unknot. Upgrade.`);
  return archive;
}

/** The mission runs again, so its archive no longer tells its end. */
export async function retireArchive(home: Home, missionId: string): Promise<void> {
  await rm(pathOf(home, missionId), { force: true });
}

export async function listArchives(home: Home): Promise<MissionReport[]> {
  const reports: MissionReport[] = [];
  for (const name of await readdir(home.file('missions')).catch(() => [])) {
    const text = await readFile(home.file('missions', name, 'archive.json'), 'utf8').catch(() => undefined);
    if (text) reports.push((JSON.parse(text) as Archive).report);
  }
  return reports;
}
