import { userInfo } from 'node:os';
import { Session, type ConnectOptions } from '../worker/session';
import { Missions } from '../client/missions';
import { causeOf, EnvironmentError, InputError } from '../core/errors';
import { oneLine, shellWord } from '../core/text';
import { fullDiskAt, missingPartOf, untilDiskStaysFull } from '../system/disk';
import { tell } from './output';

export interface JsonOption {
  json?: boolean;
}

/** Runs a command's work with the library, and lets go of the server afterwards. */
export async function connected<T>(work: (unknot: Missions) => Promise<T>, options?: ConnectOptions): Promise<T> {
  const session = await Session.open({ onProgress: tell, ...options });
  const unknot = new Missions(session);
  try {
    return await work(unknot);
  } catch (error) {
    throw blamingFullDisk(unknot, error);
  } finally {
    await session.close();
  }
}

/** On a full disk, Temporal and SQLite fail in many ways, and cannot even log why. */
function blamingFullDisk({ session }: Missions, error: unknown): unknown {
  const full = !(error instanceof InputError) && fullDiskAt(session.home.path);
  if (!full || causeOf(error).includes(full)) return error;
  return new EnvironmentError(`${full}\nWhat failed: ${oneLine(causeOf(error), 300)}`);
}

/** For a command that waits on a mission: with no room for its database, the embedded server only keeps trying. */
export async function diskFilled({ session }: Missions, missionId: string): Promise<never> {
  const full = session.embedded && (await untilDiskStaysFull(session.home.path, session.closing.signal));
  if (!full) return new Promise(() => {});
  throw new EnvironmentError(`${full} Then carry on: unknot resume ${shellWord(missionId)}`);
}

/** For a command that waits: rejects if the embedded server is stopped under it. */
export async function serverStopped({ session }: Missions): Promise<never> {
  const { cluster } = await session.temporal();
  // A folder that was deleted may have been made again by then, for a log, and is then another host's.
  const hostId = (): string | undefined => (session.embedded && session.home.exists ? session.home.open() : undefined);
  const before = hostId();
  await cluster.stopped;
  if (before !== undefined && hostId() === before) throw new EnvironmentError('Temporal was stopped.');
  const folder = missingPartOf(session.home.path) ?? session.home.path;
  throw new EnvironmentError(
    `The folder ${folder} is gone, and Unknot's state with it. If it was moved, resume the mission in its new place.`,
  );
}

/** An answer is on record at once, but nothing follows from it until a worker runs. */
export async function remindOfWorker({ session }: Missions, missionId: string): Promise<void> {
  if (await session.mayHaveWorkers()) return;
  tell(`No worker is running. To carry on: unknot resume ${shellWord(missionId)}`);
}

export function tellWhoseVariables({ session }: Missions): void {
  if (!session.embedded) tell("On an outside cluster, tasks get their worker's variables, not those of this shell.");
}

export function currentUser(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return undefined;
  }
}
