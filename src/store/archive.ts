// A mission that has ended is kept in the state folder, where it outlasts Temporal's retention. Reading loads no SDK.
import { readFileSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Continuation, Journal } from '../core/mission/records';
import type { Decision } from '../core/deadlock/decision';
import { causeOf, EnvironmentError } from '../core/errors';
import type { MissionEvent } from '../core/events/catalogue';
import type { MissionReport } from '../core/events/views';
import { writeAtomically } from '../system/atomic-file';
import type { Home } from '../system/home';

const FORMAT = 1;

/** Each part but `runId` is read when it is first used, and throws an EnvironmentError if it is damaged. */
export interface Archive {
  /** The run that ended the mission. */
  readonly runId: string;
  readonly closedAt?: number;
  readonly report: MissionReport;
  readonly events: MissionEvent[];
  readonly decisions: Decision[];
  readonly state: Continuation;
}

export type ArchiveSummary = Pick<
  MissionReport,
  'missionId' | 'name' | 'project' | 'status' | 'startedAt' | 'endedAt' | 'lockOrders'
> & {
  runIds: string[];
  /** When Temporal closed the last run. */
  closedAt?: number;
};

/** A database that was restored has the archived run open again, and then closes it in another way. */
export function isEndOf(
  archived: Pick<Archive, 'runId' | 'closedAt'>,
  { runId, closeTime }: { runId: string; closeTime?: Date },
): boolean {
  return (
    archived.runId === runId &&
    closeTime !== undefined &&
    (archived.closedAt ?? closeTime.getTime()) === closeTime.getTime()
  );
}

/** The summary is written last and removed first, so the other parts count as the mission's end only beside it. */
interface Parts {
  summary: ArchiveSummary;
  report: MissionReport;
  state: Continuation;
  [journal: `run-${string}`]: Journal;
}

export const archiveFolder = (home: Home, missionId: string): string => join(home.mission(missionId), 'archive');

/** The histories and their payloads, as an export. */
export const archivedExport = (home: Home, missionId: string): string =>
  join(archiveFolder(home, missionId), 'export.json.gz');

export async function readArchive(home: Home, missionId: string): Promise<Archive | undefined> {
  const folder = archiveFolder(home, missionId);
  const summary = readPart(folder, 'summary');
  if (!summary) return undefined;
  const read: Partial<Parts> = {};
  const part = <Name extends keyof Parts>(name: Name): Parts[Name] => {
    const content = (read[name] ??= readPart(folder, name));
    if (!content) throw damaged(join(folder, `${name}.json`), 'it is missing');
    return content as Parts[Name];
  };
  return {
    runId: summary.runIds.at(-1)!,
    closedAt: summary.closedAt,
    get report() {
      return part('report');
    },
    get state() {
      return part('state');
    },
    get events() {
      return summary.runIds.flatMap((runId) => part(`run-${runId}`).events);
    },
    get decisions() {
      return summary.runIds.flatMap((runId) => part(`run-${runId}`).decisions);
    },
  };
}

/** The mission runs again, so its archive no longer tells its end. What it holds of earlier runs stays. */
export async function retireArchive(home: Home, missionId: string): Promise<void> {
  await rm(join(archiveFolder(home, missionId), 'summary.json'), { force: true });
}

/** One that cannot be read is left out, so that it does not hide the others. */
export async function listArchives(home: Home): Promise<ArchiveSummary[]> {
  const names = await readdir(home.file('missions')).catch(() => []);
  return names.flatMap((name) => partIfReadable(home.file('missions', name, 'archive'), 'summary') ?? []);
}

export function writePart<Name extends keyof Parts>(folder: string, name: Name, content: Parts[Name]): Promise<void> {
  return writeAtomically(join(folder, `${name}.json`), JSON.stringify({ format: FORMAT, content }), 0o600);
}

/** For callers that have another source: a part that cannot be read counts as absent. */
export function partIfReadable<Name extends keyof Parts>(folder: string, name: Name): Parts[Name] | undefined {
  try {
    return readPart(folder, name);
  } catch {
    return undefined;
  }
}

function readPart<Name extends keyof Parts>(folder: string, name: Name): Parts[Name] | undefined {
  const path = join(folder, `${name}.json`);
  let stored: { format: number; content?: Parts[Name] } | null;
  try {
    stored = JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw damaged(path, causeOf(error));
  }
  if (stored && stored.format > FORMAT) throw new EnvironmentError(`${path} was written by a newer Unknot. Upgrade.`);
  if (!stored?.content) throw damaged(path, 'it is not part of an archive');
  return stored.content;
}

export function damaged(path: string, cause: string): EnvironmentError {
  return new EnvironmentError(
    `The archive file ${path} is damaged: ${cause}. ` +
      `Move ${dirname(path)} away to read the mission from Temporal, or run "unknot delete".`,
  );
}
