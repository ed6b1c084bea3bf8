import { printable } from '../core/text';

/** A result, on stdout. Control characters in it are shown, not obeyed. */
export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Progress or a warning, on stderr. */
export function tell(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** One line of JSON. JSON.stringify leaves C1 and bidirectional controls as they are; `printable` escapes them as JSON does. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}
