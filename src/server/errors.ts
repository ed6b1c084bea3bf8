import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { z } from 'zod';
import { ConflictError, EnvironmentError, InputError } from '../core/errors';
import { head } from '../core/text';
import { grpcCodeOf, plainCauseOf } from '../temporal/grpc-errors';
import { MAX_LISTED, MissionError, type Fault } from '../spec/faults';

const STATUS = {
  bad_request: 400,
  invalid_mission: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  timeout: 408,
  conflict: 409,
  too_large: 413,
  unsupported_media_type: 415,
  upgrade_required: 426,
  headers_too_large: 431,
  internal: 500,
  unavailable: 503,
} as const;
type Code = keyof typeof STATUS;

export const errorSchema = z.object({
  error: z.object({
    code: z.enum(Object.keys(STATUS)),
    message: z.string(),
    faults: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
  }),
});

export class ApiError extends Error {
  constructor(
    readonly code: Code,
    message: string,
    readonly faults?: Fault[],
  ) {
    super(message);
  }

  get status(): number {
    return STATUS[this.code];
  }

  toJSON(): z.output<typeof errorSchema> {
    return { error: { code: this.code, message: this.message, faults: this.faults } };
  }

  toResponse(): Response {
    const challenge = this.code === 'unauthorized' ? { 'www-authenticate': 'Bearer' } : undefined;
    return Response.json(this, { status: this.status, headers: challenge });
  }

  /** For a request that never became one that the router could answer. */
  sendOn(socket: Duplex): void {
    const body = JSON.stringify(this);
    const headers = `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}\r\nConnection: close`;
    socket.end(`HTTP/1.1 ${this.status} ${STATUS_CODES[this.status]}\r\n${headers}\r\n\r\n${body}`, () =>
      socket.destroy(),
    );
  }
}

export function asApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof MissionError) return new ApiError('invalid_mission', error.message, error.faults);
  const message = plainCauseOf(error);
  if (error instanceof InputError) {
    // A mission's refusals cross Temporal as text.
    if (message.startsWith('There is no ')) return new ApiError('not_found', message);
    return new ApiError(error instanceof ConflictError ? 'conflict' : 'bad_request', message);
  }
  if (error instanceof EnvironmentError || grpcCodeOf(error) !== undefined) return new ApiError('unavailable', message);
  return new ApiError('internal', message);
}

/** `what` names the value in the error, as in "The body". */
export function parseInput<Schema extends z.ZodType>(schema: Schema, value: unknown, what: string): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, MAX_LISTED)
    .map(({ path, message }) => ({ path: head(path.join('.'), 200), message: head(message, 500) }));
  const causes = faults.slice(0, 5).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  throw new ApiError('bad_request', `${what} is not valid: ${causes.join('; ')}`, faults);
}
