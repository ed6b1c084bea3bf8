import type { Path } from './place';

/** Whether the value at `path` is an environment variable's, where `1.10` and `007` must stay as they were typed. */
export function isVariable(path: Path): boolean {
  if (path.at(-2) === 'variables') return path.length <= 3;
  return path.at(-2) === 'env' && ['tasks', 'team', 'agents', 'mcpServers'].includes(path.at(-4) as string);
}
