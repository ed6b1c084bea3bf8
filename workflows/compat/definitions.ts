// The SDK's `defineQuery` and its kin make plain objects, but importing them loads the whole workflow SDK. With these,
// a command that reads an archive loads no SDK, though its code names the messages.
import type { QueryDefinition, SignalDefinition, UpdateDefinition } from '@temporalio/common';

export const defineQuery = <Result, Args extends unknown[] = []>(name: string): QueryDefinition<Result, Args> =>
  ({ type: 'query', name }) as QueryDefinition<Result, Args>;

export const defineSignal = <Args extends unknown[] = []>(name: string): SignalDefinition<Args> =>
  ({ type: 'signal', name }) as SignalDefinition<Args>;

export const defineUpdate = <Result, Args extends unknown[] = []>(name: string): UpdateDefinition<Result, Args> =>
  ({ type: 'update', name }) as UpdateDefinition<Result, Args>;
