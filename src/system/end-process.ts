import { setTimeout as sleep } from 'node:timers/promises';
import { isAlive, type ProcessIdentity } from './process-identity';

/** Asks the process to end, kills it if it has not after `graceMs`, and returns once it is gone. */
export async function endProcess(target: ProcessIdentity, graceMs: number): Promise<void> {
  const killAt = Date.now() + graceMs;
  sendSignal(target, 'SIGTERM');
  while (isAlive(target)) {
    if (Date.now() >= killAt) sendSignal(target, 'SIGKILL');
    await sleep(10);
  }
}

export function sendSignal(target: ProcessIdentity, name: NodeJS.Signals): void {
  try {
    if (isAlive(target)) process.kill(target.pid, name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
