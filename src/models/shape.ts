// The shape of an answer, for a server that cannot hold its model to one: said in the prompt, and read out of prose.
import { z, type ZodType } from 'zod';
import { oneLine } from '../core/text';

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The prompt, ending with the shape. One that has it already stays as it is, so a recorded prompt can be sent again. */
export function withShape(prompt: string, schema: ZodType): string {
  const shape = `Answer with one JSON object of this shape, and nothing else:\n${sketch(z.toJSONSchema(schema))}`;
  return prompt.endsWith(shape) ? prompt : `${prompt}\n\n${shape}`;
}

/** Small models follow this far better than JSON Schema, which they tend to copy out. */
function sketch(schema: JsonSchema): string {
  const { type, properties, required, items, enum: values, minimum, maximum } = schema;
  if (values) return values.map((value) => JSON.stringify(value)).join(' | ');
  if (items) return `[${sketch(items as JsonSchema)}, ...]`;
  if (!properties) return maximum === undefined ? `${type}` : `${type} from ${minimum} to ${maximum}`;
  const fields = Object.entries(properties).map(
    ([name, field]) => `"${name}": ${sketch(field as JsonSchema)}${required?.includes(name) ? '' : ' (optional)'}`,
  );
  return `{${fields.join(', ')}}`;
}

/** The last object that fits counts, since a model that thinks aloud may quote others before it decides. */
export function readAnswer<T>(text: string, schema: ZodType<T>): { answer: T } | { fault: string } {
  const afterThinking = text.trimStart().startsWith('{') ? text : text.split('</think>').at(-1)!;
  const results = [...objectsIn(afterThinking)].map((json) => schema.safeParse(json));
  const result = results.findLast(({ success }) => success) ?? results.at(-1);
  if (!result) return { fault: 'it is not JSON.' };
  return result.success ? { answer: result.data } : { fault: oneLine(z.prettifyError(result.error), 500) };
}

/** Only the outermost, so that a part of a broken answer is never taken for the whole. A null is a field left out. */
function* objectsIn(text: string): Generator<unknown> {
  const opening = /\{\s*["}]/g;
  for (let found = opening.exec(text); found; found = opening.exec(text)) {
    opening.lastIndex = endOfObject(text, found.index);
    try {
      yield JSON.parse(text.slice(found.index, opening.lastIndex), (_key, value) => value ?? undefined);
    } catch {
      // Prose may hold braces too.
    }
  }
}

function endOfObject(text: string, start: number): number {
  let inString = false;
  for (let at = start, depth = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '\\') at++;
    else if (char === '"') inString = !inString;
    else if (!inString && char === '{') depth++;
    else if (!inString && char === '}' && --depth === 0) return at + 1;
  }
  return text.length;
}
