import { userInfo } from 'node:os';
import { Session, type ConnectOptions } from '../worker/session';
import { Unknot } from '../client/unknot';
import { EnvironmentError } from '../core/errors';
import { shellWord } from '../core/text';
import { tell } from './output';

export interface JsonOption {
  json?: boolean;
}

/** Runs a command's work with the library, and lets go of the server afterwards. */
export async function connected<T>(work: (unknot: Unknot) => Promise<T>, options?: ConnectOptions): Promise<T> {
  const unknot = new Unknot(new Session({ onProgress: tell, ...options }));
  try {
    return await work(unknot);
  } finally {
    await unknot.close();
  }
}

/** For a command that waits: rejects if the embedded server is stopped under it. */
export async function serverStopped({ session }: Unknot): Promise<never> {
  await (
    await session.temporal()
  ).cluster.stopped;
  throw new EnvironmentError('Temporal was stopped.');
}

/** An answer is on record at once, but nothing follows from it until a worker runs. */
export async function remindOfWorker({ session }: Unknot, missionId: string): Promise<void> {
  if (session.workers().length > 0 || (await session.mayHaveRemoteWorkers())) return;
  tell(`No worker is running. To carry on: unknot resume ${shellWord(missionId)}`);
}

export function tellWhoseVariables({ session }: Unknot): void {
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
