import type { ImageBlock } from '../../models';

/** The API takes 5 MB, counted in base64. */
export const MAX_IMAGE_BYTES = 3_750_000;
/** In one tool result. */
export const MAX_IMAGES = 5;

type MediaType = ImageBlock['source']['media_type'];

/** How each format starts, in hex. The API rejects an image whose stated type is not its real one. */
const SIGNATURES: [MediaType, RegExp][] = [
  ['image/png', /^89504e470d0a1a0a/],
  ['image/jpeg', /^ffd8ff/],
  ['image/gif', /^474946383[79]61/],
  ['image/webp', /^52494646.{8}57454250/],
];

export function imageTypeOf(bytes: Buffer): MediaType | undefined {
  const start = bytes.toString('hex', 0, 12);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0];
}

/** Undefined unless the bytes are an image that a model can be shown. */
export function imageIn(bytes: Buffer): ImageBlock | undefined {
  const type = imageTypeOf(bytes);
  if (!type || bytes.length > MAX_IMAGE_BYTES) return undefined;
  return { type: 'image', source: { type: 'base64', media_type: type, data: bytes.toString('base64') } };
}
