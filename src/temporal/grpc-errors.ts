import { causeOf, EnvironmentError } from '../core/errors';

/** The gRPC statuses that Unknot tells apart. */
export const GrpcCode = {
  cancelled: 1,
  deadlineExceeded: 4,
  notFound: 5,
  permissionDenied: 7,
  resourceExhausted: 8,
  failedPrecondition: 9,
  unimplemented: 12,
  unavailable: 14,
  unauthenticated: 16,
} as const;

/** The status of a failed call, which the SDK may have wrapped in errors of its own. */
export function grpcCodeOf(error: unknown): number | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  if (typeof code === 'number') return code;
  return cause ? grpcCodeOf(cause) : undefined;
}

export function isGone(error: Error): boolean {
  return error.name === 'WorkflowNotFoundError' || grpcCodeOf(error) === GrpcCode.notFound;
}

export function unlessGone(error: Error): undefined {
  if (!isGone(error)) throw error;
  return undefined;
}

/** The SDK wraps a codec's error as it does a failed call, but asking again would not help with that. */
export const isOutage = (error: unknown): boolean =>
  (error as Error).name === 'ServiceError' && !((error as Error).cause instanceof EnvironmentError);

/** As when the worker that took a query has exited, or the next one has yet to poll. */
export function wentUnanswered(error: unknown): boolean {
  const code = grpcCodeOf(error);
  return code === GrpcCode.deadlineExceeded || code === GrpcCode.cancelled || /no poller seen/.test(causeOf(error));
}

export const unknownEncoding = (encoding: string): string =>
  `A payload has the encoding "${encoding}", of a codec that is not set here. Give it to connect({ payloadCodecs }).`;

const NO_ANSWER = 'Temporal or a worker gave no answer in time. Try again, or run "unknot doctor".';
const NO_ACCESS = 'Temporal refused access. Check TEMPORAL_API_KEY or the client certificate.';
const SENTENCES: Record<number, string> = {
  [GrpcCode.cancelled]: NO_ANSWER,
  [GrpcCode.deadlineExceeded]: NO_ANSWER,
  [GrpcCode.permissionDenied]: NO_ACCESS,
  [GrpcCode.unauthenticated]: NO_ACCESS,
  [GrpcCode.resourceExhausted]: 'Temporal is overloaded, or the request is too large for it. Try again later.',
  [GrpcCode.unavailable]: 'Temporal cannot be reached. Try again, or run "unknot doctor".',
};

/** As `causeOf`, for text that a person reads: a failed call to Temporal is put into words, with what to do next. */
export function plainCauseOf(error: unknown): string {
  const cause = causeOf(error);
  const [, encoding] = /^Unknown encoding: (.*)/.exec(cause) ?? [];
  if (encoding) return unknownEncoding(encoding);
  const [, code, details] = /^(\d+) [A-Z_]+: (.*)$/s.exec(cause) ?? [];
  if (code === undefined || grpcCodeOf(error) !== Number(code)) return cause;
  if (wentUnanswered(error)) return NO_ANSWER;
  const sentence = SENTENCES[Number(code)];
  return sentence ? `${sentence} (${details})` : `Temporal could not do this: ${details}`;
}
