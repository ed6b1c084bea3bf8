import { stripVTControlCharacters } from 'node:util';
import { readLogs } from '../../feed/task-logs';
import { printable } from '../../core/text';
import { connected, type JsonOption } from '../connected';
import { printJson, tell } from '../output';

export function run(id: string, taskId: string, { follow, json }: JsonOption & { follow?: boolean }): Promise<void> {
  return connected(async (unknot) => {
    let shown: number | undefined;
    for await (const chunk of readLogs(unknot.session, unknot.mission(id), taskId, { follow })) {
      if (json) {
        printJson(chunk);
        continue;
      }
      if (chunk.attempt !== shown)
        tell(`--- attempt ${chunk.attempt}${chunk.partial ? ': its log is on another host; this is its end' : ''} ---`);
      shown = chunk.attempt;
      // Colours and progress bars are common in logs, and are dropped rather than spelt out.
      process.stdout.write(printable(stripVTControlCharacters(chunk.text).replace(/\r(?!\n)/g, '\n')));
    }
  });
}
