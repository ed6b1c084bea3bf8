// A task whose work is a workflow or an activity of the user's.
import { UNENCRYPTED } from '../json';
import type { Settings } from '../plan/schema';
import { formatDuration, head } from '../text';
import type { Values } from '../values/inputs';
import { checkOutputs, MAX_OUTPUT_BYTES } from '../values/outputs';
import type { Attempt, Failure } from '../work';

/** How the id of such an activity begins. */
export const OWN_ACTIVITY = 'own-';

export interface OwnCodeCall {
  kind: 'workflow' | 'activity';
  type: string;
  taskQueue: string;
  /** Of the workflow, or of the activity within the calling task's workflow. */
  id: string;
}

/** How a call ended with no result. Temporal's own timeouts are `silent`, for the heartbeat, and `expired`. */
export interface OwnCodeError {
  how: 'unstarted' | 'threw' | 'silent' | 'expired';
  message: string;
}

/** An activity hears of a cancellation in the reply to a heartbeat, which Temporal's SDKs hold back for up to this long. */
const HEARTBEAT_DELAY = 60_000;

/** How long code that was told to stop is waited for, before the retry begins or its locks pass on. */
export const stopGraceOf = ({ killGrace }: Pick<Settings, 'killGrace'>): number => HEARTBEAT_DELAY + killGrace;

export function failureOf(
  { how, message }: OwnCodeError,
  { staleThreshold }: Pick<Attempt, 'staleThreshold'>,
): Failure {
  if (how === 'silent')
    return { kind: 'stale', message: `The activity sent no heartbeat for ${formatDuration(2 * staleThreshold)}.` };
  return { kind: how === 'unstarted' ? 'setup' : 'exit', message: head(message, 4000) };
}

/** For a call that was cancelled at its time limit, however it ended then. */
export function timeoutOf(
  { kind }: Pick<OwnCodeCall, 'kind'>,
  timeLeft: number,
  { error, obstacle }: { error?: OwnCodeError; obstacle?: string },
): Failure {
  const message = `It timed out after ${formatDuration(timeLeft)}${obstacle ? `, ${obstacle}` : ''}.`;
  if (error?.how !== 'expired' && error?.how !== 'silent') return { kind: 'timeout', message };
  const fate = kind === 'workflow' ? 'was ended by force' : 'may still be running';
  return { kind: 'timeout', message: `${message} The ${kind} did not stop when it was cancelled, and ${fate}.` };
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

/** Undefined for a result that may be taken. */
export function refusalOf({ kind, taskQueue }: OwnCodeCall, result: unknown): Failure | undefined {
  if (result !== UNENCRYPTED) return undefined;
  return {
    kind: 'setup',
    message: `The ${kind} ran, but its result was not encrypted with the key that this worker requires. Give the worker of task queue "${taskQueue}" Unknot's encryptionCodec().`,
  };
}
