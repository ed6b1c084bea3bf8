// Collects what an export holds, a record at a time. It is decoded, so it needs no key and no codec to be read.
import { existsSync } from 'node:fs';
import type { Client } from '@temporalio/client';
import { historyToJSON } from '@temporalio/common/proto-utils';
import type { Journal, MissionRun } from '../core/mission/records';
import { InputError } from '../core/errors';
import type { BlobRef } from '../core/work';
import { archivedExport } from '../store/archive';
import { MissingBlobError, type BlobStore } from '../store/blobs';
import { openExport, type ExportHeader, type ExportRecord } from '../store/export-file';
import { historiesOf, referencesIn, sourceOf } from '../temporal/histories';
import { decodeHistory } from '../temporal/plain-payloads';
import type { Home } from '../system/home';
import { packageInfo } from '../system/package-files';

export interface ExportSources {
  client: Client;
  blobs: BlobStore;
  home: Home;
}

/** `journalOf` is asked for each run before any history is read, and may have no answer. */
export function gatherExport(
  sources: ExportSources,
  missionId: string,
  runs: MissionRun[],
  journalOf: (run: MissionRun) => Promise<Journal | undefined>,
): { header: ExportHeader; records: AsyncIterable<ExportRecord> } {
  const { client, blobs, home } = sources;
  const source = sourceOf(client, blobs);
  const { version } = packageInfo();
  const header = { missionId, firstRunId: runs[0]!.runId, writtenBy: version, writtenAt: new Date().toISOString() };
  /** MissionRun ids and references. */
  const written = new Set<string>();

  async function* records(): AsyncGenerator<ExportRecord> {
    for (const run of runs) {
      const journal = await journalOf(run);
      if (journal) yield { type: 'journal', ...journal };
    }
    for await (const { workflowId, runId, history } of historiesOf(client, missionId, runs)) {
      written.add(runId);
      await decodeHistory(history, source, { namespace: source.namespace, workflowId });
      const length = history.events!.length;
      yield { type: 'history', workflowId, runId, length, history: JSON.parse(historyToJSON(history)) };
      yield* payloads(referencesIn(history), blobs, written);
    }
    yield* droppedByTemporal(archivedExport(home, missionId), header.firstRunId, written);
  }
  return { header, records: records() };
}

/** Those named, and those that they name in turn. Any text may look like a reference, so a missing one is no fault. */
async function* payloads(pending: BlobRef[], blobs: BlobStore, written: Set<string>): AsyncGenerator<ExportRecord> {
  for (let ref = pending.pop(); ref; ref = pending.pop()) {
    if (written.has(ref)) continue;
    const bytes = await blobs
      .get(ref)
      .catch((error) => (error instanceof MissingBlobError ? undefined : Promise.reject(error)));
    if (!bytes) continue;
    written.add(ref);
    referencesIn(bytes, pending);
    yield { type: 'payload', ref, base64: bytes.toString('base64') };
  }
}

/** What only the archive from before a `resume` still has. Of a damaged one, as much as can be read. */
async function* droppedByTemporal(
  path: string,
  firstRunId: string,
  written: Set<string>,
): AsyncGenerator<ExportRecord> {
  if (!existsSync(path)) return;
  try {
    const { header, records } = await openExport(path);
    if (header?.firstRunId !== firstRunId) return;
    for await (const record of records()) {
      if (record.type !== 'journal' && !written.has(record.type === 'history' ? record.runId : record.ref))
        yield record;
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}
