import { z } from 'zod';

/** Text that reaches a process as an argument, a path or a variable, none of which can hold a NUL. */
export const processText = z.string().regex(/^[^\0]*$/, 'must not have a NUL character');

export const nonBlank = processText.regex(/\S/, 'must not be empty');

export const variablesSchema = z.record(
  z.string().regex(/^[A-Za-z_]\w*$/, "a variable's name has only letters, digits and _, and starts with no digit"),
  processText,
);
