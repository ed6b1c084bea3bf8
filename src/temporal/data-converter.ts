import { ExternalStorage, StorageDriverClaim } from '@temporalio/common';
import type { DataConverter, PayloadCodec, StorageDriver, StorageDriverTargetInfo } from '@temporalio/common';
import { missionIdOf } from '../core/ids';
import type { BlobRef } from '../core/work';
import { LARGE_PAYLOAD, type BlobStore } from '../store/blobs';
import type { Keys } from '../system/encryption';
import { packageFile } from '../system/package-files';
import { EncryptionCodec } from './encryption-codec';
import { pack, unpack } from './packed-payloads';

/** All that it takes to write and read the payloads of Unknot's workflows. */
export interface PayloadSettings {
  blobs: BlobStore;
  keys: Keys;
  /** The user's own. They encode before the encryption. */
  codecs: PayloadCodec[];
}

export const codecsOf = ({ codecs, keys }: PayloadSettings, isStrict = false): PayloadCodec[] => [
  ...codecs,
  new EncryptionCodec(keys, isStrict),
];

export function dataConverterFor(settings: PayloadSettings, isStrict = false): DataConverter {
  return {
    externalStorage: storageIn(settings.blobs),
    payloadCodecs: codecsOf(settings, isStrict),
    ...(settings.keys.isOn && { failureConverterPath: packageFile('dist', 'workflows', 'failures', 'encoded.js') }),
  };
}

/** A payload of 256 KiB or more goes to `blobs`, and leaves its reference in the history. */
export function storageIn(
  blobs: BlobStore,
  takes: (target?: StorageDriverTargetInfo) => boolean = () => true,
): ExternalStorage {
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
  return new ExternalStorage({
    drivers: [driver],
    driverSelector: ({ target }) => (takes(target) ? driver : null),
    payloadSizeThreshold: LARGE_PAYLOAD,
  });
}
