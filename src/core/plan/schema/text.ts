import { z } from 'zod';
import { MAX_ARGUMENT_BYTES } from '../limits';

/** Text that reaches a process as an argument, a path or a variable, none of which can hold a NUL. */
export const processText = z.string().regex(/^[^\0]*$/, 'must not have a NUL character');

export const nonBlank = processText.regex(/\S/, 'must not be empty');

export const command = nonBlank.refine(
  (text) => new TextEncoder().encode(text).length <= MAX_ARGUMENT_BYTES,
  `is longer than ${MAX_ARGUMENT_BYTES} bytes, which no shell can be started with; put it in a script file`,
);

const variableValue = z
  .union([z.string(), z.number(), z.boolean()], 'must be text, a number, true or false')
  .transform(String)
  .pipe(processText);

export const variablesSchema = z.record(
  z.string().regex(/^[A-Za-z_]\w*$/, "a variable's name has only letters, digits and _, and starts with no digit"),
  variableValue,
);
