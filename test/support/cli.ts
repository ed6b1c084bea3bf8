// The built CLI, run as a user runs it.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../src/system/package-files';
import { tempFolder } from './folders';
import { temporalProgram } from './temporal';
import { until } from './until';

export const CLI = packageFile('dist', 'src', 'cli', 'main.js');

export interface Started {
  child: ChildProcess;
  stdout: string;
  stderr: string;
  exited: Promise<{ code: number | null; stdout: string; stderr: string }>;
}

/** A working folder. With no `TEMPORAL_ADDRESS` in `env`, its commands use the embedded server. Call `close`. */
export async function project(files: Record<string, string | Buffer> = {}, variables: NodeJS.ProcessEnv = {}) {
  const folder = tempFolder(files);
  const env: NodeJS.ProcessEnv = { ...process.env, UNKNOT_TEMPORAL_BIN: await temporalProgram(), ...variables };
  // It more than doubles the time that Node takes to start, and nothing here speaks TLS.
  delete env.NODE_EXTRA_CA_CERTS;
  const started: Started[] = [];

  function start(args: string[], more: NodeJS.ProcessEnv = {}): Started {
    const child = spawn(process.execPath, [CLI, ...args], {
      cwd: folder,
      env: { ...env, ...more },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const exited = once(child, 'close').then(([code]) => ({ code, stdout: command.stdout, stderr: command.stderr }));
    const command: Started = { child, stdout: '', stderr: '', exited };
    child.stdout.setEncoding('utf8').on('data', (text) => (command.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (command.stderr += text));
    started.push(command);
    return command;
  }

  const unknot = (...args: string[]) => start(args).exited;

  async function jsonLines(...args: string[]): Promise<any[]> {
    const { stdout, stderr, code } = await unknot(...args, '--json');
    if (code !== 0 && code !== 1) throw new Error(`unknot ${args.join(' ')} exited with ${code}: ${stderr}`);
    return stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
  }

  return {
    folder,
    env,
    start,
    unknot,
    jsonLines,
    json: async (...args: string[]) => (await jsonLines(...args))[0],
    /** Returns once it takes work. */
    async worker(args: string[] = [], more: NodeJS.ProcessEnv = {}) {
      const worker = start(['worker', ...args], more);
      await until(() => worker.stderr.includes('Worker ready') || worker.child.exitCode !== null, 'the worker');
      if (worker.child.exitCode !== null) throw new Error(`The worker did not start: ${worker.stderr}`);
      return worker;
    },
    /** Saves a mission document, and returns its file's name. */
    save(document: object, name = 'mission.json') {
      writeFileSync(join(folder, name), JSON.stringify(document));
      return name;
    },
    write: (name: string, text = '') => writeFileSync(join(folder, name), text),
    has: (name: string) => existsSync(join(folder, name)),
    read: (name: string) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : ''),
    async close() {
      for (const { child } of started) child.kill('SIGCONT');
      await unknot('down');
      for (const { child } of started) child.kill('SIGKILL');
      await Promise.all(started.map(({ exited }) => exited));
    },
  };
}

export type Project = Awaited<ReturnType<typeof project>>;
