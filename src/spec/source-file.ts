import { respellVariables, strictJson } from './json-text';
import type { Source } from './place';
import { positionIn, readText, refuse } from './text-file';
import { jsonErrorOffset, yamlLocator, yamlSource } from './yaml-source';

/** Reads YAML or JSON. Messages call it `file`. */
export function readSource(path: string, file: string): Source {
  const written = withoutFence(readText(path, file), file);
  const isJson = /\.jsonc?$/i.test(file) && written.trim() !== '';
  // JSON is YAML too, but this reads it a hundred times faster.
  let json = parseJson(written);
  if (json.error && (isJson || /^\s*[{/]/.test(written))) json = parseJson(strictJson(written));
  const { text, value, error } = json;
  if (error) return isJson ? refuseJson(text, file, error.message) : yamlSource(written, file);
  if (repeatsKeys(text, value)) return yamlSource(text, file);
  respellVariables(text, value);
  return { value, locate: yamlLocator(text, file) };
}

function parseJson(text: string): { text: string; value?: unknown; error?: Error } {
  try {
    return { text, value: JSON.parse(text) };
  } catch (error) {
    return { text, error: error as Error };
  }
}

/** A model's answer is often saved with its Markdown fence. The lines stay, empty, so that positions are right. */
function withoutFence(text: string, file: string): string {
  const fences = [...text.matchAll(/^(?:`{3,}|~{3,}).*$/gm)];
  const [open, close] = fences;
  // In a document that is one flow mapping, a line of a quoted value may start with anything.
  if (!open || /^\s*\{/.test(text)) return text;
  const inside = text.slice(open.index + open[0].length, close?.index);
  const before = text.slice(0, open.index);
  if (close && `${before}${text.slice(close.index + close[0].length)}`.trim() === '') return before + inside;
  const message = close
    ? 'has text outside this Markdown fence; keep only what is inside it, or indent a fence that is part of a value'
    : 'has a Markdown fence that is not closed, so the file may be cut short; if the file is complete, remove the fence';
  return refuse(positionIn(text, file)(open.index), message);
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
