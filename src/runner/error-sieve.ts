import { hasError } from '../core/logs/excerpt';

/** Up to this size a stream is kept whole, so most commands pay nothing for the sieve. */
const WHOLE = 2 * 1024 * 1024;
const PIECE = 64 * 1024;
const MAX_KEPT = 8;
/** Reading a piece closely is slow, and holds up the command that prints it. */
const MAX_READ = 400;
const HINT = /err|fail|fatal|panic|exception|fault|denied|not found|no s[pu]|killed|timed|refused|unavail|too many/i;

/** Of a stream of any length, the end, and the earliest pieces before it that have an error in them. */
export class ErrorSieve {
  private readonly kept: string[] = [];
  private readonly recent: Buffer[] = [];
  private size = 0;
  private read = 0;

  add(chunk: Buffer): void {
    this.recent.push(chunk);
    this.size += chunk.length;
    if (this.size < 2 * WHOLE) return;
    let rest = Buffer.concat(this.recent.splice(0));
    while (rest.length > WHOLE) {
      const end = rest.subarray(0, PIECE).lastIndexOf('\n') + 1 || PIECE;
      this.sift(rest.subarray(0, end));
      rest = rest.subarray(end);
    }
    this.recent.push(rest);
    this.size = rest.length;
  }

  text(): string {
    return this.kept.join('') + Buffer.concat(this.recent).toString();
  }

  private sift(piece: Buffer): void {
    if (this.kept.length === MAX_KEPT || this.read === MAX_READ || !HINT.test(piece.toString('latin1'))) return;
    this.read++;
    if (hasError(piece.toString())) this.kept.push(piece.toString());
  }
}
