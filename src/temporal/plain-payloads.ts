// Reads payloads that come from Temporal's own service, which the SDK's client has not decoded.
import type { Payload, PayloadCodec, SerializationContext } from '@temporalio/common';
import type { History } from '@temporalio/common/proto-utils';
import { EnvironmentError } from '../core/errors';
import type { BlobRef } from '../core/work';
import { BLOB_REF, MissingBlobError, type BlobStore } from '../store/blobs';
import { unknownEncoding } from './grpc-errors';
import { encodingOf, unpack } from './packed-payloads';

export interface PayloadSource {
  blobs: BlobStore;
  /** In the order in which they encode. */
  codecs: PayloadCodec[];
}

/** These hold values that no codec sees. */
const NEVER_ENCODED = ['searchAttributes', 'header'];

/** The JSON value in a payload. */
export async function valueOf(
  payload: Payload,
  source: PayloadSource,
  context?: SerializationContext,
): Promise<unknown> {
  const plain = await plainPayload(payload, source, context);
  const encoding = encodingOf(plain);
  if (encoding === 'binary/null') return undefined;
  if (encoding === 'json/plain') return JSON.parse(Buffer.from(plain.data!).toString());
  throw new EnvironmentError(unknownEncoding(encoding));
}

/** Fetched, if it went by reference, and decoded. */
export async function plainPayload(
  payload: Payload,
  { blobs, codecs }: PayloadSource,
  context?: SerializationContext,
): Promise<Payload> {
  const isReference = Buffer.from(payload.metadata?.messageType ?? []).includes('ExternalStorageReference');
  const [ref] = (isReference && Buffer.from(payload.data!).toString().match(BLOB_REF)) || [];
  let plain = ref ? unpack(await blobs.get(ref as BlobRef)) : payload;
  for (const codec of codecs.toReversed()) {
    const given = plain;
    // The SDK's own markers pass through no codec, and a codec may refuse what it did not encode.
    [plain] = (await codec
      .decode([given], context)
      .catch((error) => (encodingOf(given) === 'json/plain' ? [given] : Promise.reject(error)))) as [Payload];
  }
  return plain;
}

/** Takes every codec off a history, in place. A large payload that was encoded then stands in it whole. */
export async function decodeHistory(
  history: History,
  source: PayloadSource,
  owner: { namespace: string; workflowId: string },
): Promise<void> {
  const decodeWithin = async (value: unknown, context: SerializationContext): Promise<void> => {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
    if (!(value as Payload).metadata?.encoding) {
      for (const [key, part] of Object.entries(value))
        if (!NEVER_ENCODED.includes(key)) await decodeWithin(part, context);
      return;
    }
    // A blob that is gone is for the reader to complain of.
    const stored = await plainPayload(value, { ...source, codecs: [] }).catch((error) =>
      error instanceof MissingBlobError ? value : Promise.reject(error),
    );
    if (stored === value && (value as Payload).externalPayloads?.length) return;
    const plain = await plainPayload(stored, source, context);
    if (plain !== stored) Object.assign(value, { metadata: plain.metadata, data: plain.data, externalPayloads: [] });
  };
  const events = history.events ?? [];
  for (const event of events) await decodeWithin(event, contextOf(event, events, owner));
}

type HistoryEvent = NonNullable<History['events']>[number];

/** As the SDK gives it, since a user's codec may choose its key by this. */
function contextOf(
  event: HistoryEvent,
  events: HistoryEvent[],
  owner: { namespace: string; workflowId: string },
): SerializationContext {
  const [name, attributes] = Object.entries(event).find(([key, value]) => key.endsWith('EventAttributes') && value) ?? [
    '',
  ];
  if (name.startsWith('activityTask')) {
    const scheduled =
      events[Number(attributes.scheduledEventId ?? event.eventId) - 1]?.activityTaskScheduledEventAttributes;
    return { type: 'activity', ...owner, activityId: scheduled?.activityId ?? undefined, isLocal: false };
  }
  if (name.startsWith('marker')) return { type: 'activity', ...owner, isLocal: true };
  return {
    type: 'workflow',
    ...owner,
    workflowId: attributes?.workflowExecution?.workflowId || attributes?.workflowId || owner.workflowId,
  };
}
