import { replayFile, type ReplayOptions } from '../../client/replay';
import { connected, type JsonOption } from '../connected';
import { namesFile } from '../mission-or-file';
import { print, printJson, tell } from '../output';
import { replayText } from '../replay-text';

export async function run(source: string, { json, ...options }: ReplayOptions & JsonOption): Promise<number> {
  const report = namesFile(source)
    ? await replayFile(source, options)
    : await connected((unknot) => unknot.mission(source).replay(options));
  for (const note of report.notes) tell(`note: ${note}`);
  if (json) printJson(report);
  else print(replayText(report, options));
  return report.ok ? 0 : 1;
}
