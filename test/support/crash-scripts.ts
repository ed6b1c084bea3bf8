// Tasks that leave evidence of what ran, and ways to read it.
import { identify } from '../../src/system/process-identity';
import { until } from './until';

/** Timeouts that let a test see a dead worker soon. */
export const QUICK = { heartbeatTimeout: 2000, killGrace: 200 };

interface Folder {
  lines(name: string): string[];
}

export const waitFor = (file: string) => `until [ -e ${file} ]; do sleep 0.1; done`;
const record = (word: string) => `echo "${word} $UNKNOT_TASK_ID $UNKNOT_ATTEMPT $PPID" >> ledger`;

/** Writes to the ledger as it starts and ends, and in between waits for `file`. */
export const held = (title: string, file = 'go', more: object = {}) => ({
  title,
  run: `${record('start')}; ${waitFor(file)}; ${record('end')}`,
  ...more,
});

/** Never ends, and has a grandchild that ignores SIGTERM, whose pid is in `<title>.pid`. */
export const stubborn = (title: string, more: object = {}) => ({
  title,
  run: `(sh -c 'trap "" TERM; echo $$ > ${title}.pid; exec sleep 600' &); sleep 600`,
  ...more,
});

export function ledger(folder: Folder, word: 'start' | 'end') {
  return folder
    .lines('ledger')
    .map((line) => line.split(' '))
    .filter(([first]) => first === word)
    .map(([, task, attempt, runner]) => ({ task: task!, attempt: Number(attempt), runner: Number(runner) }))
    .sort((a, b) => a.task.localeCompare(b.task) || a.attempt - b.attempt);
}

export async function started(folder: Folder, count: number) {
  await until(() => ledger(folder, 'start').length >= count, `${count} starts`);
  return ledger(folder, 'start');
}

export const grandchildOf = (folder: Folder, title: string) =>
  until(() => Number(folder.lines(`${title}.pid`)[0]), `the grandchild of ${title}`);

export const isGone = (pid: number) => identify(pid) === undefined;

export const bash = (command: string) => ({ tools: [{ name: 'bash', input: { command } }] });

/** A promise that the test resolves. */
export function latch() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
