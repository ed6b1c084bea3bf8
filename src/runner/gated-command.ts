import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import type { Readable } from 'node:stream';
import type { Job } from './job';
import { openPipes } from './output-pipes';
import { identify, type ProcessIdentity } from '../system/process-identity';

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/**
 * A command whose process exists but has run nothing yet. Its pid can so go into the claim, and there is no moment
 * at which it runs unrecorded. If the runner dies before `open`, the process exits.
 */
export interface GatedCommand {
  leader?: ProcessIdentity;
  stdout: Readable;
  stderr: Readable;
  exited: Promise<Exit>;
  open(): void;
  abandon(): void;
}

/** Rejects if the system refuses to start the process. */
export async function startGated(job: Job, homePath: string): Promise<GatedCommand> {
  const gate = `read -r _ || exit; exec <"$1" ${job.combined ? '2>&1' : ''}; shift; exec "$@"`;
  const stdin = job.prompt?.onStdin ? job.prompt.path : '/dev/null';
  const pipes = openPipes(homePath);
  const [out, err] = pipes;
  try {
    const child = spawn('/bin/sh', ['-c', gate, 'sh', stdin, ...job.argv], {
      cwd: job.cwd,
      env: job.env,
      detached: true,
      stdio: ['pipe', out?.writer ?? 'pipe', err?.writer ?? 'pipe'],
    });
    const exited = new Promise<Exit>((resolve) => child.once('exit', (code, signal) => resolve({ code, signal })));
    await once(child, 'spawn');
    // The write fails if the process was killed at the gate, which `exited` tells.
    const latch = child.stdin!.on('error', () => {});
    return {
      leader: identify(child.pid!),
      stdout: out?.reader ?? child.stdout!,
      stderr: err?.reader ?? child.stderr!,
      exited,
      open: () => void latch.end('\n'),
      abandon: () => void latch.destroy(),
    };
  } finally {
    for (const { writer } of pipes) closeSync(writer);
  }
}
