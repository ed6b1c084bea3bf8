import { randomBytes } from 'node:crypto';
import { InputError } from '../core/errors';

/** With a task's part, a workflow id then fits the 255 bytes that some clusters allow. */
const MAX_ID_BYTES = 120;

export function newMissionId(name: string): string {
  const words = name
    .normalize('NFKD')
    .toLowerCase()
    .match(/[a-z0-9]+/g) ?? ['mission'];
  return `${words.join('-').slice(0, 40).replace(/-$/, '')}-${randomBytes(3).toString('hex')}`;
}

export function checkMissionId(id: string): void {
  if (id.trim() === id && id !== '' && Buffer.byteLength(id) <= MAX_ID_BYTES && !/[\p{Cc}/]|^\.\.?$/u.test(id)) return;
  throw new InputError(
    `A mission's id has 1 to ${MAX_ID_BYTES} bytes, with no "/", no control character and no space at either end.`,
  );
}
