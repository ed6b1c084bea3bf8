import picomatch from 'picomatch/posix';

/** Whether `allowedTools` has this tool: in any case, with `*` as a wildcard, and with `mcp__SERVER` for all its tools. */
export function allowsTool(allowedTools: string[] | undefined, tool: string): boolean {
  if (!allowedTools) return true;
  const patterns = allowedTools
    .filter(Boolean)
    .flatMap((name) => (name.startsWith('mcp__') ? [name, `${name}__*`] : name));
  return picomatch(patterns, { nocase: true, nonegate: true, bash: true })(tool);
}
