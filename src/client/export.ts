import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Journal, MissionRun } from '../core/mission/records';
import { causeOf, EnvironmentError, InputError } from '../core/errors';
import { oneLine } from '../core/text';
import { archivedExport, damaged } from '../store/archive';
import { openExport, writeExport, type ExportHeader, type ExportRecord } from '../store/export-file';
import { locateMission } from '../feed/locate';
import { MissionReader } from '../feed/reader';
import { plainCauseOf } from '../temporal/grpc-errors';
import { runsOf } from '../temporal/histories';
import type { Session } from '../worker/session';

/** A workflow that its code no longer fits answers no query, and that is when an export is needed most. */
const JOURNAL_TIMEOUT = 20_000;

export interface ExportSummary {
  missionId: string;
  file: string;
  histories: number;
  payloads: number;
  decisions: number;
  bytes: number;
}

export async function exportMission(session: Session, missionId: string, file: string): Promise<ExportSummary> {
  const path = resolve(session.folder, file);
  checkTarget(path);
  const { archive, workflow } = await locateMission(session, missionId);
  const source = archive
    ? await fromArchive(archivedExport(session.home, missionId))
    : await fromTemporal(session, missionId, workflow.runId);

  const summary = { missionId, file: path, histories: 0, payloads: 0, decisions: 0 };
  async function* counted(): AsyncGenerator<ExportRecord> {
    for await (const record of source.records) {
      if (record.type === 'journal') summary.decisions += record.decisions.length;
      else summary[record.type === 'history' ? 'histories' : 'payloads']++;
      yield record;
    }
  }
  await writeExport(path, source.header, counted(), { compress: path.endsWith('.gz') }).catch((error) => {
    throw 'syscall' in error ? new EnvironmentError(`Cannot write ${path}: ${causeOf(error)}`) : error;
  });
  return { ...summary, bytes: statSync(path).size };
}

/** The file is put in place by a rename, which would replace a device or a pipe. */
function checkTarget(path: string): void {
  const options = { throwIfNoEntry: false };
  if (!statSync(dirname(path), options)?.isDirectory()) throw new InputError(`There is no folder ${dirname(path)}.`);
  if (statSync(path, options)?.isFile() === false) throw new InputError(`${path} is not a plain file. Name another.`);
}

interface ExportContent {
  header: ExportHeader;
  records: AsyncIterable<ExportRecord>;
}

async function fromArchive(path: string): Promise<ExportContent> {
  const blame = (error: unknown): never => {
    throw error instanceof InputError ? damaged(path, 'it is missing, cut off or not an export') : error;
  };
  const file = await openExport(path).catch(blame);
  async function* records(): AsyncGenerator<ExportRecord> {
    try {
      yield* file.records();
    } catch (error) {
      blame(error);
    }
  }
  return { header: file.header!, records: records() };
}

async function fromTemporal(session: Session, missionId: string, runId: string): Promise<ExportContent> {
  const { client, blobs } = await session.temporal();
  const { gatherExport } = await import('../feed/gather-export.js');
  const runs = await runsOf(client, blobs, { workflowId: missionId, runId });
  const reader = new MissionReader(session, missionId, { patienceMs: JOURNAL_TIMEOUT });
  let answers = true;
  const journalOf = async (run: MissionRun): Promise<Journal | undefined> => {
    if (!answers) return reader.archived(run);
    try {
      return await reader.journal(run);
    } catch (error) {
      answers = false;
      const cause = oneLine(plainCauseOf(error), 200);
      session.options.onProgress?.(
        `The mission does not answer queries (${cause}), so only its histories are exported.`,
      );
      return undefined;
    }
  };
  return gatherExport({ client, blobs, home: session.home }, missionId, runs, journalOf);
}
