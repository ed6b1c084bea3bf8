import { DefaultFailureConverter, type FailureConverter } from '@temporalio/common';
import { EARLY_QUERY } from '../messages';

const [plain, encoding] = [false, true].map(
  (encodeCommonAttributes) => new DefaultFailureConverter({ encodeCommonAttributes }),
);

/** Puts a failure's message and stack into a payload, where the codec encrypts them. */
export const failureConverter: FailureConverter = {
  // A client gets only the message of a query that failed, and must know this one.
  errorToFailure: (error, ...rest) =>
    ((error as Error)?.message === EARLY_QUERY.message ? plain : encoding)!.errorToFailure(error, ...rest),
  failureToError: (...args) => plain!.failureToError(...args),
};
