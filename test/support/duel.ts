// Two agents that edit the same files in opposite order, so that one is rolled back, and ways to get in its way.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readFileSync, renameSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { safeName, type Home } from '../../src/system/home';
import type { ModelRequest } from './model-stand-in';
import { until } from './until';

const ROUTES: Record<string, string[]> = {
  survivor: ['one.txt', 'survivor.txt', 'two.txt'],
  victim: ['two.txt', 'victim.txt', 'one.txt'],
};
const original = (file: string) => `${file}\nEND\n`;
const call = (name: string, input: object) => ({ tools: [{ name, input }] });

export const DUEL_FILES = Object.fromEntries(
  Object.values(ROUTES).flatMap((route) => route.map((f) => [f, original(f)])),
);

export const duelTasks = (note = '') =>
  Object.keys(ROUTES).map((name) => ({
    title: name,
    description: `Sign the files as the ${name}. ${note}`,
    priority: name === 'victim' ? 0 : 50,
  }));

/**
 * Plays both agents. Each reads a file and signs it unless it has, so it copes with a rollback or a restart.
 * Before their last file they wait for each other, for at most `patience`, and then for `beforeDeadlock`.
 */
export function duelScript(beforeDeadlock: () => unknown = () => {}, patience = 3_600_000) {
  const arrived = new Set<string>();
  let meet!: () => void;
  const met = new Promise<void>((resolve) => (meet = resolve)).then(beforeDeadlock);

  return async ({ prompt, results: [last], lastText }: ModelRequest) => {
    const name = /as the (\w+)/.exec(prompt)![1]!;
    const route = ROUTES[name]!;
    if (!last || lastText) return call('read', { path: route[0] });
    const { path } = last.input;
    if (last.isError) return call('read', { path });
    if (last.name === 'read' && !last.text.includes(`signed by ${name}`)) {
      if (path === route.at(-1)) {
        if (arrived.add(name).size === 2) meet();
        await Promise.race([met, sleep(patience, undefined, { ref: false })]);
      }
      return call('edit', { path, old_string: 'END', new_string: `signed by ${name}\nEND` });
    }
    const next = route[route.indexOf(path) + 1];
    return next ? call('read', { path: next }) : 'Signed.';
  };
}

/** How often each signature that should be there once is there. */
export const signatures = (folder: string) =>
  Object.entries(ROUTES).flatMap(([name, route]) =>
    route.map((file) => {
      const count = readFileSync(join(folder, file), 'utf8').split(`signed by ${name}`).length - 1;
      return { name, file, count };
    }),
  );

/** Where the victim's checkpoint keeps what a file held before. */
export const savedContent = (home: Home, missionId: string, file: string) =>
  home.file('payloads', safeName(missionId), createHash('sha256').update(original(file)).digest('hex'));

/**
 * Holds a rollback still just before it restores `file`, by putting named pipes in place of the saved contents. The
 * rollback reads each to plan, which writes it anew, and then each to restore it. Call this before the deadlock
 * closes. It resolves once the rollback is held, with the function that lets that try go on. Later tries are not held.
 */
export async function holdRollback(home: Home, missionId: string, file: string) {
  const pathOf = (name: string) => savedContent(home, missionId, name);
  const replace = (name: string, make: (draft: string) => void) => {
    make(`${pathOf(name)}.new`);
    renameSync(`${pathOf(name)}.new`, pathOf(name));
  };
  const reads = ['victim.txt', 'two.txt', ...(file === 'two.txt' ? [] : [file])];
  let letGo = () => {};
  try {
    for (const name of reads) {
      replace(name, (draft) => void execFileSync('mkfifo', [draft]));
      letGo();
      const pipe = await until(() => openIfRead(pathOf(name)), `the rollback to read what ${name} held`, 180_000);
      letGo = () => serve(pipe, original(name));
    }
    return letGo;
  } finally {
    for (const name of reads) replace(name, (draft) => writeFileSync(draft, original(name)));
  }
}

function serve(pipe: number, content: string) {
  try {
    writeSync(pipe, content);
  } catch {
    // Its reader was killed.
  }
  closeSync(pipe);
}

function openIfRead(pipe: string) {
  try {
    return openSync(pipe, constants.O_WRONLY | constants.O_NONBLOCK);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENXIO') return undefined;
    throw error;
  }
}
