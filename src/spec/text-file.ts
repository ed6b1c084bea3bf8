import { closeSync, openSync, readSync } from 'node:fs';
import { MissionError } from './faults';
import { MAX_BYTES, TOO_LARGE } from '../core/plan/limits';
import type { Position } from './place';

const REASONS: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'is a folder; name a file in it',
  EACCES: 'cannot be read: permission denied',
};

/** The text of a UTF-8 or UTF-16 file, with no byte-order mark and with `\n` line ends. Messages call it `file`. */
export function readText(path: string, file: string): string {
  const bytes = readBytes(path, file);
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') refuse({ file, line: 1, column: 1 }, 'is in UTF-32; save it as UTF-8');

  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  if (text.includes('\ufffd') && !isValid(bytes, encoding)) {
    const message = `is not valid ${encoding.toUpperCase()} here, perhaps a legacy code page; save it as UTF-8`;
    refuse(positionIn(text, file)(text.indexOf('\ufffd')), message);
  }
  if (text.includes('\0'))
    refuse(positionIn(text, file)(text.indexOf('\0')), 'has a NUL byte, so it is not a text file');
  return text.replace(/^\ufeff+/, '');
}

/** Turns offsets in the text into lines and columns. */
export function positionIn(text: string, file: string): (offset: number) => Position {
  let starts: number[] | undefined;
  return (offset) => {
    starts ??= [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (starts[middle]! <= offset) low = middle;
      else high = middle - 1;
    }
    return { file, line: low + 1, column: offset - starts[low]! + 1 };
  };
}

export function refuse(position: Position, message: string): never {
  throw new MissionError([{ ...position, path: '', message }]);
}

/** Stops at the limit rather than asking for the size, which a pipe does not have. */
function readBytes(path: string, file: string): Buffer {
  const buffer = Buffer.allocUnsafe(MAX_BYTES + 1);
  let length = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    for (let count = 1; count > 0 && length < buffer.length; length += count) {
      count = readSync(descriptor, buffer, length, buffer.length - length, null);
    }
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    refuse({ file }, REASONS[code] ?? `cannot be read: ${message}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (length > MAX_BYTES) refuse({ file }, TOO_LARGE);
  return buffer.subarray(0, length);
}

/** By the byte-order mark, or else by the zero bytes of a first character that is ASCII, as YAML defines it. */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000feff|fffe0000|000000(?!00)..|(?!00)..000000)/.test(start)) return 'utf-32';
  if (/^(feff|00(?!00)..)/.test(start)) return 'utf-16be';
  return /^(fffe|(?!00)..00)/.test(start) ? 'utf-16le' : 'utf-8';
}

function isValid(bytes: Buffer, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
