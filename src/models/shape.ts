// The shape of an answer, for a server that cannot hold its model to one: said in the prompt, and read out of prose.
import { z, type ZodType } from 'zod';
import { oneLine } from '../core/text';

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The prompt, ending with the shape. One that has it already stays as it is, so a recorded prompt can be sent again. */
export function withShape(prompt: string, schema: ZodType): string {
  const { properties = {}, required = [] } = z.toJSONSchema(schema, { io: 'input' });
  const optional = Object.entries(properties).filter(([name]) => !required.includes(name));
  const shape = [
    'Answer with one JSON object, and nothing else. Its keys:',
    ...required.map((name) => `- "${name}" is ${inWords(properties[name] as JsonSchema)}`),
    ...(optional.length > 0 ? [`It may also have ${listOf(optional)}.`] : []),
  ].join('\n');
  return prompt.endsWith(shape) ? prompt : `${prompt}\n\n${shape}`;
}

/** How an answer of this shape may begin. */
export function openingOf(schema: ZodType): string {
  const { properties = {}, required: [first] = [] } = z.toJSONSchema(schema, { io: 'input' });
  if (first === undefined) return '{';
  return `{${JSON.stringify(first)}:${(properties[first] as JsonSchema).type === 'string' ? ' "' : ''}`;
}

/** A small model copies out whatever looks like JSON, be it a schema or a sketch such as `"a" | "b"`. */
function inWords({ type, properties, items, enum: values, minimum, maximum }: JsonSchema): string {
  if (values) return `one of ${values.join(', ')}`;
  if (items) return `a list, each item ${inWords(items as JsonSchema)}`;
  if (properties) return `an object with ${listOf(Object.entries(properties))}`;
  if (type === 'string' || type === 'boolean') return type === 'string' ? 'text' : 'true or false';
  const range = maximum === undefined ? '' : ` from ${minimum} to ${maximum}`;
  return `a ${type === 'integer' ? 'whole ' : ''}number${range}`;
}

function listOf(fields: [string, unknown][]): string {
  return fields.map(([name, field]) => `"${name}" (${inWords(field as JsonSchema)})`).join(', ');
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
