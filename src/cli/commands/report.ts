import { summaryMarkdown, summaryText } from '../../core/summary/text';
import { connected, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';

export function run(id: string | undefined, { json, markdown }: JsonOption & { markdown?: boolean }): Promise<void> {
  return connected(async (unknot) => {
    const summary = await (await missionOrLatest(unknot, id)).summary();
    if (json) printJson(summary);
    else print(markdown ? summaryMarkdown(summary) : summaryText(summary));
  });
}
