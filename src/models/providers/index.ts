import { anthropic } from './anthropic';
import type { Provider } from './provider';

/** Who serves a model, and under which name. */
export function providerOf(model: string): { provider: Provider; id: string } {
  return { provider: anthropic, id: model };
}
