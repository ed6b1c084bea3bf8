import { plural, shellWord } from '../../core/text';
import { connected, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';

export async function run(id: string, { out, json }: JsonOption & { out: string }): Promise<void> {
  const summary = await connected((unknot) => unknot.mission(id).export(out));
  if (json) return printJson(summary);
  const { histories, payloads, decisions, bytes } = summary;
  const content = [plural(histories, 'workflow run'), plural(payloads, 'payload'), plural(decisions, 'decision')];
  print(`Wrote ${out}: ${content.join(', ')}, ${Math.ceil(bytes / 1000)} kB.`);
  tell(`It can hold prompts, task output and file contents. Replay it with: unknot replay ${shellWord(out)}`);
}
