import { anthropic } from './anthropic';
import { bedrock } from './bedrock';
import { claudeCode } from './claude-code';
import { codex } from './codex';
import type { Provider } from './provider';
import { vertex } from './vertex';

/** By the prefix of a model's name. */
const PROVIDERS = new Map([
  ['bedrock', bedrock],
  ['vertex', vertex],
  ['claude-code', claudeCode],
  ['codex', codex],
]);

/** Who serves a model, and under which name. For a program that chooses its own model, the name is empty. */
export function providerOf(model: string): { provider: Provider; id: string } {
  const [prefix = ''] = model.split(':');
  const provider = PROVIDERS.get(prefix);
  return provider ? { provider, id: model.slice(prefix.length + 1) } : { provider: anthropic, id: model };
}
