import { constants } from 'node:os';
import { endsOnHangup } from './hangup';

/** Resolves with the exit code that the first signal stands for. A second Ctrl-C ends the process at once. */
export function untilSignalled(kind: 'command' | 'service' = 'command'): Promise<number> {
  return new Promise((resolve) => {
    let interrupted = false;
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      if (signal === 'SIGHUP' && !endsOnHangup(kind)) continue;
      process.on(signal, () => {
        const code = 128 + constants.signals[signal];
        if (signal === 'SIGINT' && interrupted) process.exit(code);
        // npm passes a terminal's Ctrl-C on to a child that has had it already.
        setTimeout(() => (interrupted = true), 500).unref();
        resolve(code);
      });
    }
  });
}
