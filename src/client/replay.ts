import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { InputError } from '../core/errors';
import { memoryBlobStore, openBlobStore } from '../store/blobs';
import { openExport, readContents } from '../store/export-file';
import { Home } from '../system/home';
import type { Replay } from '../replay/replayer';
import { readFolderEnv } from '../spec';
import { encryptionCodec } from '../temporal/encryption-codec';
import { exportMission } from './export';
import type { ConnectOptions, Session } from '../worker/session';
import { checkWhatIf, decideAgain, type WhatIf, type WhatIfOptions } from '../replay/what-if';

export type ReplayOptions = WhatIfOptions;

export interface ReplayReport extends Replay {
  /** Code and history agree. A what-if that decides otherwise does not change this. */
  ok: boolean;
  whatIf?: WhatIf;
}

/** Takes an export, or a history from the Temporal Web UI or CLI. It needs no server, and writes nothing. */
export async function replayFile(
  path: string,
  options: ReplayOptions & Pick<ConnectOptions, 'folder' | 'env' | 'payloadCodecs'> = {},
): Promise<ReplayReport> {
  const { folder = process.cwd(), victimStrategy, resolver, model } = options;
  const env = { ...(model && readFolderEnv(folder)), ...(options.env ?? process.env) };
  checkWhatIf(options, env);
  const file = await openExport(options.folder ? resolve(folder, path) : path);
  const { journals, payloads } = await readContents(file);
  // A bare history has only references to its large payloads, which this folder's store may have.
  const blobs = file.header ? memoryBlobStore(payloads, path) : openBlobStore(Home.of(folder, env), env);

  const { replay } = await import('../replay/replayer.js');
  const replayed = await replay(file, journals, {
    blobs,
    codecs: [...(options.payloadCodecs ?? []), encryptionCodec(env)],
  });
  const report = { ok: replayed.divergences.length === 0, ...replayed };
  if (!victimStrategy && !resolver && !model) return report;

  if (!file.header && replayed.workflowId !== replayed.missionId) {
    throw new InputError(`A what-if needs the history of mission ${replayed.missionId} itself, or an export of it.`);
  }
  const recorded = journals.flatMap(({ decisions }) => decisions);
  const known = new Set(recorded.map(({ id }) => id));
  const decisions = [...recorded, ...replayed.decisions.filter(({ id }) => !known.has(id))];
  return { ...report, whatIf: await decideAgain(decisions, options, { env, blobs }) };
}

export async function replayMission(
  session: Session,
  missionId: string,
  options: ReplayOptions,
): Promise<ReplayReport> {
  const scratch = await mkdtemp(join(tmpdir(), 'unknot-replay-'));
  try {
    const { file } = await exportMission(session, missionId, join(scratch, 'export.json'));
    return await replayFile(file, { ...options, folder: session.folder, env: session.env });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
