// The bundle is built once, for workers with a key and without. One with a key sets this global ahead of the bundle's code.
import { DefaultFailureConverter, type FailureConverter } from '@temporalio/common';
import { failureConverter as encoded } from './encoded';

export const failureConverter: FailureConverter =
  'unknotEncodesFailures' in globalThis ? encoded : new DefaultFailureConverter();
