/** The last `limit` bytes of a stream, in memory that does not grow with the stream. */
export class ByteTail {
  /** Bytes seen, kept or not. */
  total = 0;
  private ring?: Buffer;

  constructor(private readonly limit: number) {}

  add(chunk: Buffer): void {
    const kept = chunk.subarray(Math.max(0, chunk.length - this.limit));
    this.total += chunk.length;
    if (kept.length === 0) return;
    this.ring ??= Buffer.allocUnsafe(this.limit);
    const copied = kept.copy(this.ring, (this.total - kept.length) % this.limit);
    kept.copy(this.ring, 0, copied);
  }

  bytes(): Buffer {
    if (!this.ring) return Buffer.alloc(0);
    if (this.total <= this.limit) return this.ring.subarray(0, this.total);
    const oldest = this.total % this.limit;
    return Buffer.concat([this.ring.subarray(oldest), this.ring.subarray(0, oldest)]);
  }
}
