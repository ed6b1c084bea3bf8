import { explainFile } from '../../client/explain';
import { mermaid } from '../../core/explain/diagram';
import { connected, type JsonOption } from '../connected';
import { explanationsText } from '../explain-text';
import { namesFile } from '../mission-or-file';
import { print, printJson, tell } from '../output';

interface Options extends JsonOption {
  mermaid?: boolean;
}

export async function run(source: string, decisionId: string | undefined, options: Options): Promise<void> {
  const explanations = namesFile(source)
    ? await explainFile(source, decisionId)
    : await connected((unknot) => unknot.mission(source).explain(decisionId));
  if (options.json) return printJson(explanations);
  if (explanations.length === 0)
    return (options.mermaid ? tell : print)('No deadlock has been decided in this mission.');
  print(options.mermaid ? mermaid(explanations) : explanationsText(explanations));
}
