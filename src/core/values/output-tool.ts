import { z } from 'zod';
import type { OutputSchemas } from './outputs';

/** The tool as the built-in agent and `unknot mcp` offer it. `input` shows the schemas, and leaves the check to `checkOutputs`. */
export function outputTool(schemas: OutputSchemas): { name: string; description: string; input: z.ZodObject } {
  const shape = Object.entries(schemas).map(([name, { id, ...schema }]) => [name, z.unknown().meta(schema).optional()]);
  return {
    name: 'output',
    description:
      'Hand on outputs of this task, each under its name. The task is done only when all have been given. ' +
      'A later call replaces the values that it names.',
    input: z.looseObject(Object.fromEntries(shape)),
  };
}
