import { stripVTControlCharacters } from 'node:util';
import { InputError } from '../../core/errors';
import { oneLine, printable } from '../../core/text';
import { readLogs, type LogChunk } from '../../feed/task-logs';
import { connected, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson, tell } from '../output';

export function run(
  id: string | undefined,
  taskId: string | undefined,
  { follow, json }: JsonOption & { follow?: boolean },
): Promise<void> {
  return connected(async (unknot) => {
    const mission = await missionOrLatest(unknot, id);
    if (taskId !== undefined) return show(readLogs(unknot.session, mission, taskId, { follow }), json);
    if (follow) throw new InputError('--follow needs a task. To follow the whole mission: unknot events --follow');
    const report = await mission.status();
    const known = { id: mission.id, status: async () => report };
    for (const task of report.tasks.filter(({ attempts, items }) => attempts > 0 && !items))
      await show(readLogs(unknot.session, known, task.id), json, task.id);
  });
}

/** With `taskId`, the log is one of several, and its heading is part of the result. */
async function show(chunks: AsyncIterable<LogChunk>, json?: boolean, taskId?: string): Promise<void> {
  let shown: number | undefined;
  let last = '\n';
  for await (const chunk of chunks) {
    if (json) {
      printJson({ taskId, ...chunk });
      continue;
    }
    const heading = `attempt ${chunk.attempt}${chunk.partial ? ': its log is on another host; this is its end' : ''} ---`;
    if (chunk.attempt !== shown && taskId === undefined) tell(`--- ${heading}`);
    else if (chunk.attempt !== shown)
      print(`${last.endsWith('\n') ? '' : '\n'}--- "${oneLine(taskId!, 100)}", ${heading}`);
    shown = chunk.attempt;
    last = chunk.text || last;
    // Colours and progress bars are common in logs, and are dropped rather than spelt out.
    process.stdout.write(printable(stripVTControlCharacters(chunk.text).replace(/\r(?!\n)/g, '\n')));
  }
  if (taskId !== undefined && !last.endsWith('\n')) print('');
}
