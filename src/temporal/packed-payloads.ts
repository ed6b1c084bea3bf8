// A payload as bytes: a line of JSON, then the data as it is, so that people can read it and an export finds the
// references in it.
import type { Payload } from '@temporalio/common';
import { EnvironmentError } from '../core/errors';

const FORMAT = 1;

export const encodingOf = ({ metadata }: Payload): string => Buffer.from(metadata?.encoding ?? []).toString();

export function pack({ metadata, data }: Payload): Buffer {
  const fields = Object.entries(metadata ?? {}).map(([key, value]) => [key, Buffer.from(value).toString('base64')]);
  const header = JSON.stringify({ format: FORMAT, metadata: Object.fromEntries(fields) });
  return Buffer.concat([Buffer.from(`${header}\n`), data ?? new Uint8Array()]);
}

export function unpack(bytes: Buffer): Payload {
  const end = bytes.indexOf('\n');
  const header = JSON.parse(bytes.toString('utf8', 0, end)) as { format: number; metadata: Record<string, string> };
  if (header.format > FORMAT) throw new EnvironmentError('A payload was stored by a newer Unknot. Upgrade.');
  const fields = Object.entries(header.metadata).map(([key, value]) => [key, Buffer.from(value, 'base64')]);
  return { metadata: Object.fromEntries(fields), data: bytes.subarray(end + 1) };
}
