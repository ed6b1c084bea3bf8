import { ExternalStorage, StorageDriverClaim } from '@temporalio/common';
import type { DataConverter, Payload, StorageDriver } from '@temporalio/common';
import { EnvironmentError } from '../core/errors';
import { missionIdOf } from '../core/ids';
import type { BlobRef } from '../core/work';
import { LARGE_PAYLOAD, type BlobStore } from '../store/blobs';

const FORMAT = 1;

/** Payloads stay plain JSON, but one of 256 KiB or more goes to `blobs` and leaves its reference in the history. */
export function dataConverterFor(blobs: BlobStore): DataConverter {
  const driver: StorageDriver = {
    // Histories name their driver, so this name must stay.
    name: 'unknot',
    type: 'unknot.blobs',
    store: ({ target, limiter }, payloads) =>
      Promise.all(
        payloads.map(async (payload) => {
          const ref = await limiter.permit(payload, () => blobs.put(missionIdOf(target?.id ?? ''), pack(payload)));
          return new StorageDriverClaim({ ref });
        }),
      ),
    retrieve: ({ limiter }, claims) =>
      Promise.all(
        claims.map(async (claim) =>
          unpack(await limiter.permit(claim, () => blobs.get(claim.claimData.ref as BlobRef))),
        ),
      ),
  };
  return { externalStorage: new ExternalStorage({ drivers: [driver], payloadSizeThreshold: LARGE_PAYLOAD }) };
}

/** A line of JSON, then the data as it is, so that people can read it and an export finds the references in it. */
function pack({ metadata, data }: Payload): Buffer {
  const fields = Object.entries(metadata ?? {}).map(([key, value]) => [key, Buffer.from(value).toString('base64')]);
  const header = JSON.stringify({ format: FORMAT, metadata: Object.fromEntries(fields) });
  return Buffer.concat([Buffer.from(`${header}\n`), data ?? new Uint8Array()]);
}

function unpack(bytes: Buffer): Payload {
  const end = bytes.indexOf('\n');
  const header = JSON.parse(bytes.toString('utf8', 0, end)) as { format: number; metadata: Record<string, string> };
  if (header.format > FORMAT) throw new EnvironmentError('A payload was stored by a newer Unknot. Upgrade.');
  const fields = Object.entries(header.metadata).map(([key, value]) => [key, Buffer.from(value, 'base64')]);
  return { metadata: Object.fromEntries(fields), data: bytes.subarray(end + 1) };
}
