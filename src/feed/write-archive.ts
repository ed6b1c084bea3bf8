import { readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { archivedExport, archiveFolder, retireArchive, isEndOf, partIfReadable, writePart } from '../store/archive';
import { writeExport } from '../store/export-file';
import { gatherExport, type ExportSources } from './gather-export';
import { asTerminated, MissionReader } from './reader';

/**
 * Does nothing if the mission is running again. Every file is replaced whole, and two calls for one run write the
 * same, so a retry may overlap the first call.
 */
export async function writeArchive(sources: ExportSources, missionId: string): Promise<void> {
  const { home, client } = sources;
  const folder = archiveFolder(home, missionId);
  const latest = client.workflow.getHandle(missionId);
  const { runId, status, closeTime } = await latest.describe();
  const known = partIfReadable(folder, 'summary');
  if (status.name === 'RUNNING' || (known && isEndOf({ ...known, runId: known.runIds.at(-1)! }, { runId, closeTime })))
    return;
  const hasMovedOn = async (): Promise<boolean> => (await latest.describe()).runId !== runId;

  const reader = new MissionReader({ home, read: (query) => query(client) }, missionId);
  const { journal, report: live, state } = (await reader.record(runId, true)) ?? {};
  if (!journal || !live || !state) return;
  await writePart(folder, `run-${runId}`, journal);
  const report = asTerminated(live, closeTime);
  for (const run of state.runs.slice(0, -1)) {
    if (reader.archived(run)) continue;
    const earlier = await reader.journal(run);
    await writePart(
      folder,
      `run-${run.runId}`,
      earlier ?? { runId: run.runId, events: reader.lostEvents(state.runs, run), decisions: [] },
    );
  }
  const { header, records } = gatherExport(sources, missionId, state.runs, (run) => reader.journal(run));
  await writeExport(archivedExport(home, missionId), header, records, { compress: true, unless: hasMovedOn });
  if (await hasMovedOn()) return;

  const { name, project, startedAt, endedAt, lockOrders } = report;
  const runIds = state.runs.map((run) => run.runId);
  await Promise.all([writePart(folder, 'report', report), writePart(folder, 'state', state)]);
  await writePart(folder, 'summary', {
    missionId,
    name,
    project,
    status: report.status,
    startedAt,
    endedAt,
    lockOrders,
    runIds,
    closedAt: closeTime?.getTime(),
  });
  // A resume may have retired the archive just before the summary was there.
  if (await hasMovedOn()) return retireArchive(home, missionId);

  const parts = ['summary', 'report', 'state', ...runIds.map((id) => `run-${id}`)].map((part) => `${part}.json`);
  await keepOnly(folder, new Set([...parts, basename(archivedExport(home, missionId))]));
}

/** Removes the drafts of calls that crashed, and the runs of an earlier mission with this id. */
async function keepOnly(folder: string, names: Set<string>): Promise<void> {
  for (const name of await readdir(folder)) if (!names.has(name)) await rm(join(folder, name), { force: true });
}
