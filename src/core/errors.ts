/** The caller's input is at fault. The CLI exits with 2 and the API answers 4xx. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The request is well formed, but the state of what it is about does not allow it. */
export class ConflictError extends InputError {}

/** Temporal or the machine is at fault. The CLI exits with 3. */
export class EnvironmentError extends Error {
  override name = 'EnvironmentError';
}

/** The message of the innermost cause, which is the one that says what went wrong. */
export function causeOf(error: unknown): string {
  let inner = error as { cause?: unknown; message?: unknown } | null | undefined;
  if (inner instanceof InputError || inner instanceof EnvironmentError) return inner.message;
  while (typeof (inner?.cause as Error | undefined)?.message === 'string') inner = inner?.cause as Error;
  return typeof inner?.message === 'string' ? inner.message : String(inner);
}
