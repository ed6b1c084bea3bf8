import type { UnknotEvent } from '../../store/event-log';
import { matchesEvent, splitPatterns } from '../../core/notifications';
import { oneLine } from '../../core/text';
import { connected, type JsonOption } from '../connected';
import { describeEvent } from '../event-text';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';

interface Options extends JsonOption {
  follow?: boolean;
  filter?: string;
  activity?: boolean;
}

export function run(id: string | undefined, { json, follow, filter, activity }: Options): Promise<void> {
  const patterns = filter === undefined ? undefined : splitPatterns(filter);
  const wanted = (name: string): boolean => patterns?.some((pattern) => matchesEvent(pattern, name)) ?? true;
  return connected(async (unknot) => {
    const options = { follow, activity: activity || (patterns !== undefined && wanted('agent:activity')) };
    for await (const event of (await missionOrLatest(unknot, id)).events(options)) {
      if (!wanted(event.event)) continue;
      if (json) printJson(event);
      else
        print(
          `${String(event.seq ?? '').padStart(4)} ${event.ts} ${event.event.padEnd(22)} ${oneLine(describeEvent(event)?.text ?? fieldsOf(event), 700)}`,
        );
    }
  });
}

function fieldsOf({ event, data }: UnknotEvent): string {
  if (event === 'task:created') return `"${data.task.id}"`;
  if (event === 'mission:completed') return data.report.status;
  const fields = Object.entries(data).filter(([name]) => name !== 'task' && name !== 'missionId');
  return fields.map(([name, value]) => `${name}=${JSON.stringify(value)}`).join(' ');
}
