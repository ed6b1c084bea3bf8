import type { Source } from './place';
import { positionIn, readText, refuse } from './text-file';
import { jsonErrorOffset, yamlLocator, yamlSource } from './yaml-source';

/** Reads YAML or JSON. Messages call it `file`. */
export function readSource(path: string, file: string): Source {
  const text = readText(path, file);
  let value: unknown;
  try {
    // JSON is YAML too, but this reads it a hundred times faster.
    value = JSON.parse(text);
  } catch (error) {
    if (/\.json$/i.test(file) && text.trim() !== '') refuseJson(text, file, (error as Error).message);
    return yamlSource(text, file);
  }
  return repeatsKeys(text, value) ? yamlSource(text, file) : { value, locate: yamlLocator(text, file) };
}

function refuseJson(text: string, file: string, message: string): never {
  const offset = Number(/at position (\d+)/.exec(message)?.[1] ?? jsonErrorOffset(text));
  // The rest of V8's message quotes the file, which may hold a secret.
  const reason = message.replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '');
  refuse(positionIn(text, file)(offset), `is not valid JSON: ${reason}`);
}

/** JSON.parse keeps the last of two equal keys and says nothing, where the YAML reader reports them. */
function repeatsKeys(text: string, value: unknown): boolean {
  const keysIn = (json: string): number =>
    json
      .replace(/\\./g, '')
      .replace(/"[^"]*"/g, '')
      .replace(/[^:]+/g, '').length;
  try {
    return keysIn(text) !== keysIn(JSON.stringify(value));
  } catch {
    // Too deep to write out, for which the document is refused next.
    return false;
  }
}
