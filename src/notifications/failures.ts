// A failure's message goes into the history. It is made of status codes and fixed text alone, because whatever a
// server or the network says may echo a secret, in any encoding.
import { ApplicationFailure } from '@temporalio/common';

export function refusal(message: string): ApplicationFailure {
  return ApplicationFailure.nonRetryable(message, 'DeliveryRefused');
}

/**
 * The wait goes in the details, since the SDK does not hand `nextRetryDelay` to a workflow. `recipients` are the places
 * in a mail's list of those who have yet to get it.
 */
export function outage(message: string, retryAfterMs?: number, recipients?: number[]): ApplicationFailure {
  const details = recipients ? [retryAfterMs, recipients] : retryAfterMs ? [retryAfterMs] : [];
  return ApplicationFailure.create({ message, type: 'DeliveryOutage', details });
}
