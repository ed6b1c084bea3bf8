import { explainFile } from '../../client/explain';
import { mermaid } from '../../core/explain/diagram';
import { connected, type JsonOption } from '../connected';
import { explanationsText } from '../explain-text';
import { missionOrLatest } from '../latest-mission';
import { namesFile } from '../mission-or-file';
import { print, printJson, tell } from '../output';

interface Options extends JsonOption {
  mermaid?: boolean;
}

export async function run(source: string | undefined, decisionId: string | undefined, options: Options): Promise<void> {
  const explanations =
    source !== undefined && namesFile(source)
      ? await explainFile(source, decisionId)
      : await connected(async (unknot) => (await missionOrLatest(unknot, source)).explain(decisionId));
  if (options.json) return printJson(explanations);
  if (explanations.length === 0)
    return (options.mermaid ? tell : print)('No deadlock has been decided in this mission.');
  print(options.mermaid ? mermaid(explanations) : explanationsText(explanations));
}
