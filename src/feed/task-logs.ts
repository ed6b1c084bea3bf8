import { closeSync, createReadStream, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { stripVTControlCharacters } from 'node:util';
import { InputError } from '../core/errors';
import type { MissionReport, TaskReport } from '../core/events/views';
import { isEnded } from '../core/status';
import { quoteList } from '../core/text';
import type { Home } from '../system/home';
import { pause } from '../system/pause';
import type { ClusterLink } from '../temporal/link';
import { MissionNews } from './news';

const POLL = 200;
/** A busy mission has news all the time, and its report may be long. */
const LEAST_QUERY_PAUSE = 1000;

export interface LogChunk {
  attempt: number;
  text: string;
  /** The log is on another host, and this is only the end of the output. */
  partial?: boolean;
}

export function findTask({ missionId, tasks }: MissionReport, name: string): TaskReport {
  const wanted = name.normalize();
  const task = tasks.find(({ id }) => id === wanted) ?? tasks.find(({ title }) => title === wanted);
  if (task) return task;
  throw new InputError(
    `There is no task "${name}" in mission ${missionId}. It has ${quoteList(
      tasks.map(({ id }) => id),
      10,
    )}.`,
  );
}

/** The logs of a task's attempts, oldest first. With `follow`, until the task has ended. */
export async function* readLogs(
  link: ClusterLink,
  mission: { id: string; status(): Promise<MissionReport> },
  name: string,
  options: { follow?: boolean } = {},
): AsyncGenerator<LogChunk> {
  const { home, closing } = link;
  let report = await mission.status();
  const folder = home.logs(mission.id, findTask(report, name).id);
  const read = new Map<number, { bytes: number; decoder: StringDecoder }>();
  const done = new AbortController();
  const news =
    options.follow &&
    !report.endedAt &&
    new MissionNews(link, mission.id, AbortSignal.any([done.signal, closing.signal]));

  try {
    for (let askedAt = Date.now(); ;) {
      const task = findTask(report, name);
      for (const attempt of await attemptsIn(folder)) {
        const place = read.get(attempt) ?? { bytes: 0, decoder: new StringDecoder() };
        read.set(attempt, place);
        for await (const bytes of createReadStream(join(folder, `${attempt}.log`), { start: place.bytes })) {
          place.bytes += (bytes as Buffer).length;
          yield { attempt, text: place.decoder.write(bytes as Buffer) };
        }
      }
      if (!options.follow || report.endedAt || isEnded(task.status) || closing.signal.aborted) {
        const end = [task.output, task.error].filter(Boolean).join('\n');
        if (read.size === 0 && task.attempts > 0 && end)
          yield { attempt: task.attempts, text: `${end.trimEnd()}\n`, partial: true };
        return;
      }
      if (Date.now() - askedAt < LEAST_QUERY_PAUSE) await pause(POLL, closing.signal);
      else if (news && (await news.next(POLL))) [askedAt, report] = [Date.now(), await mission.status()];
    }
  } finally {
    done.abort();
  }
}

/** What an attempt printed last. Empty if its log is on another host. */
export function lastLineOf(home: Home, missionId: string, taskId: string, attempt: number): string {
  const end = Buffer.alloc(1024);
  try {
    const file = openSync(join(home.logs(missionId, taskId), `${attempt}.log`), 'r');
    const length = readSync(file, end, 0, end.length, Math.max(0, fstatSync(file).size - end.length));
    closeSync(file);
    return stripVTControlCharacters(end.toString('utf8', 0, length))
      .trimEnd()
      .split(/[\r\n]/)
      .at(-1)!;
  } catch {
    return '';
  }
}

async function attemptsIn(folder: string): Promise<number[]> {
  const names = existsSync(folder) ? await readdir(folder) : [];
  return names.flatMap((name) => (/^\d+\.log$/.test(name) ? [parseInt(name)] : [])).sort((a, b) => a - b);
}
