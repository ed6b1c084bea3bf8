/** The gRPC statuses that Unknot tells apart. */
export const GrpcCode = {
  deadlineExceeded: 4,
  notFound: 5,
  permissionDenied: 7,
  failedPrecondition: 9,
  unimplemented: 12,
  unauthenticated: 16,
} as const;

/** The status of a failed call, which the SDK may have wrapped in errors of its own. */
export function grpcCodeOf(error: unknown): number | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  if (typeof code === 'number') return code;
  return cause ? grpcCodeOf(cause) : undefined;
}
