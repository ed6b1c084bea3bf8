// Runs the user's own agent program for one answer, in an empty folder, so that no project's settings or files reach it.
import { spawn } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { tail } from '../../core/text';
import { withheldNames } from '../../system/secrets';
import type { ProviderCall } from '../providers/provider';

const KILL_GRACE = 2000;
const MAX_COMPLAINT = 500;

export interface ProgramRun {
  program: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  cwd: string;
  stdin?: string;
}

export interface ProgramEnd {
  stdout: string[];
  /** How it ended, with the end of its stderr. */
  complaint: string;
}

export function isInstalled(program: string, env: NodeJS.ProcessEnv): boolean {
  return (env.PATH ?? '').split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** The worker's environment without Unknot's keys, but for those that the program signs in with. */
export function programEnvironment(env: NodeJS.ProcessEnv, ownKeys: RegExp): NodeJS.ProcessEnv {
  const withheld = withheldNames(env).filter((name) => !ownKeys.test(name));
  return Object.fromEntries(Object.entries(env).filter(([name]) => !withheld.includes(name)));
}

export async function inEmptyFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'unknot-model-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Returns once the program is gone. */
export function runProgram(run: ProgramRun, { signal, onAlive }: ProviderCall): Promise<ProgramEnd> {
  const child = spawn(run.program, run.args, { env: run.env, cwd: run.cwd, signal });
  const stdout: string[] = [];
  let stderr = '';
  let killer: NodeJS.Timeout | undefined;
  child.stdin.on('error', () => undefined).end(run.stdin);
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr = tail(stderr + text, MAX_COMPLAINT)));
  createInterface({ input: child.stdout }).on('line', (line) => {
    onAlive();
    stdout.push(line);
  });
  child.on('error', (error) => {
    stderr = error.message;
    killer = setTimeout(() => {
      child.kill('SIGKILL');
      for (const pipe of [child.stdout, child.stderr]) pipe.destroy();
    }, KILL_GRACE);
  });
  return new Promise((resolve) =>
    child.on('close', (code, killedBy) => {
      clearTimeout(killer);
      resolve({ stdout, complaint: `${run.program} ended with ${killedBy ?? `code ${code}`}. ${stderr.trim()}` });
    }),
  );
}

/** Programs also print warnings, which are left out. */
export function jsonLines<Line>(lines: string[]): Line[] {
  return lines.flatMap((line) => {
    try {
      return line.startsWith('{') ? [JSON.parse(line) as Line] : [];
    } catch {
      return [];
    }
  });
}
