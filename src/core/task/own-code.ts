// A task whose work is a workflow or an activity of the user's.
import type { Values } from '../values/inputs';
import { checkOutputs, MAX_OUTPUT_BYTES } from '../values/outputs';
import type { Attempt } from '../work';

export interface OwnCodeCall {
  kind: 'workflow' | 'activity';
  type: string;
  taskQueue: string;
  /** Of the workflow, or of the activity within the calling task's workflow. */
  id: string;
}

/** The keys of an object fill the declared outputs. A lone output may also be the whole result. */
export function outputsOfResult(
  { schemas }: NonNullable<Attempt['outputs']>,
  value: unknown,
): { values: Values; faults: string[] } {
  if (JSON.stringify(value ?? '').length > MAX_OUTPUT_BYTES)
    return { values: {}, faults: ['The result is larger than the 1 MiB that outputs may have.'] };
  const [only, ...others] = Object.keys(schemas);
  const fields = typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Values) : {};
  const isWhole = only !== undefined && others.length === 0 && value !== undefined && !Object.hasOwn(fields, only);
  return checkOutputs(schemas, isWhole ? { [only]: value } : fields);
}
