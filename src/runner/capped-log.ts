import { appendFileSync, closeSync, fstatSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { ByteTail } from './byte-tail';

const MOST_HELD_BACK = 2 * 1024 * 1024;

/**
 * Appends to an attempt's log and keeps the file within `maxBytes`. The file only ever grows, so it can be followed:
 * output goes straight to it until it is nearly full, and the rest is held back until the command ends.
 */
export class CappedLog {
  private readonly file: number;
  private readonly reserve: number;
  private readonly heldBack: ByteTail;

  constructor(
    path: string,
    private readonly maxBytes: number,
  ) {
    mkdirSync(dirname(path), { recursive: true });
    this.file = openSync(path, 'a');
    this.reserve = Math.min(Math.floor(this.room() / 2), MOST_HELD_BACK);
    this.heldBack = new ByteTail(this.reserve);
  }

  write(chunk: Buffer): void {
    const direct = this.heldBack.total > 0 ? 0 : Math.max(0, this.room() - this.reserve);
    if (direct > 0) appendFileSync(this.file, chunk.subarray(0, direct));
    this.heldBack.add(chunk.subarray(direct));
  }

  close(): void {
    try {
      if (this.heldBack.total > 0) appendFileSync(this.file, this.ending());
    } finally {
      closeSync(this.file);
    }
  }

  private ending(): Buffer {
    const room = this.room();
    const bytes = this.heldBack.bytes();
    if (this.heldBack.total <= Math.min(room, bytes.length)) return bytes;
    // Half of the room stays free for the attempt's later commands.
    const tail = bytes.subarray(Math.max(0, bytes.length - Math.floor(room / 2)));
    const gap = `\n[unknot: ${this.heldBack.total - tail.length} bytes left out; see maxLogBytes]\n`;
    return gap.length + tail.length > room ? Buffer.alloc(0) : Buffer.concat([Buffer.from(gap), tail]);
  }

  /** Read from the file, since other commands of the attempt append to it too. */
  private room(): number {
    return Math.max(0, this.maxBytes - fstatSync(this.file).size);
  }
}
