/** Cuts a stream of bytes into lines. Unlike readline it has a limit: a longer line is dropped, not gathered. */
export class LineSplitter {
  private parts: Buffer[] = [];
  private length = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly onLine: (line: string) => void,
  ) {}

  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf('\n'); end >= 0; end = chunk.indexOf('\n', start)) {
      this.gather(chunk.subarray(start, end));
      start = end + 1;
      this.endLine();
    }
    this.gather(chunk.subarray(start));
  }

  endLine(): void {
    const line = Buffer.concat(this.parts).toString();
    this.parts = [];
    this.length = 0;
    if (line) this.onLine(line);
  }

  private gather(part: Buffer): void {
    this.length += part.length;
    if (this.length > this.maxBytes) this.parts = [];
    else this.parts.push(part);
  }
}
