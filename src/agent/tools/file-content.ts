import { createHash } from 'node:crypto';
import { chmod, readFile, stat } from 'node:fs/promises';
import { writeAtomically } from '../../system/atomic-file';
import { ToolError } from './tool';

export const MAX_FILE_BYTES = 10 * 1024 * 1024;

export interface FileContent {
  bytes: Buffer;
  mode: number;
}

/** Undefined if there is no such file. */
export async function loadFile(path: string): Promise<FileContent | undefined> {
  const info = await stat(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
  });
  if (!info) return undefined;
  // Reading a pipe or a device might never end.
  if (!info.isFile()) throw new ToolError(`${path} is ${info.isDirectory() ? 'a folder' : 'not a regular file'}.`);
  if (info.size > MAX_FILE_BYTES) throw new ToolError(`${path} is over 10 MB, too large for the file tools.`);
  return { bytes: await readFile(path), mode: info.mode & 0o7777 };
}

/** A file that does not exist has a hash too, so that its appearing counts as a change. */
export function hashOf(bytes: Buffer | undefined): string {
  return bytes ? createHash('sha256').update(bytes).digest('hex') : 'absent';
}

export function isBinary(bytes: Buffer): boolean {
  return bytes.subarray(0, 8192).includes(0);
}

export async function replaceFile(path: string, bytes: Buffer, mode: number | undefined): Promise<void> {
  await writeAtomically(path, bytes, mode);
  // The umask may have taken bits away.
  if (mode !== undefined) await chmod(path, mode);
}
