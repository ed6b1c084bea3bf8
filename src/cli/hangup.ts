// `nohup` has a program ignore SIGHUP, but Node undoes that before any script runs, and leaves no record of it. What
// remains of `nohup` is that it takes the terminal away.
import { fstatSync } from 'node:fs';
import { basename } from 'node:path';
import { isatty } from 'node:tty';

/** On macOS, `nohup` leaves stdin as it is. */
const hasTerminal = (process.platform === 'darwin' ? [1, 2] : [0, 1, 2]).some((stream) => isatty(stream));

/** Whether SIGHUP ends this command. A service also takes it from a supervisor, which reads its output. */
export function endsOnHangup(kind: 'command' | 'service'): boolean {
  if (hasTerminal) return true;
  // Bash and zsh name in `_` the program that they started.
  if (kind === 'command' || basename(process.env._ ?? '') === 'nohup') return false;
  const stderr = fstatSync(2);
  return stderr.isFIFO() || stderr.isSocket();
}

export function honourNohup(): void {
  if (!endsOnHangup('command')) process.on('SIGHUP', () => {});
}
