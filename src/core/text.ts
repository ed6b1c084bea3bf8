/** The first `max` characters, with an ellipsis if there were more. */
export function head(text: string, max: number): string {
  return text.length <= max ? text : `${text.slice(0, max - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** The last `max` characters, with an ellipsis if there were more. */
export function tail(text: string, max: number): string {
  return text.length <= max ? text : `…${text.slice(text.length - max + 1).replace(/^[\udc00-\udfff]/, '')}`;
}

export function oneLine(text: string, max: number): string {
  return head(text.replace(/\s+/g, ' ').trim(), max);
}

/** Shows control characters, so that text from a task or a model cannot drive a terminal. Keeps tabs and newlines. */
export function printable(text: string): string {
  return text
    .replaceAll('\r\n', '\n')
    .replace(
      /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
}

/** `"a", "b" and 3 more` */
export function quoteList(items: readonly string[], max = 5): string {
  const shown = items.slice(0, max).map((item) => `"${item}"`);
  return items.length > max ? `${shown.join(', ')} and ${items.length - max} more` : shown.join(', ');
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 60_000) return `${Number((ms / 1000).toFixed(1))}s`;
  const minutes = Math.floor(ms / 60_000);
  return minutes < 60 ? `${minutes}m ${Math.floor(ms / 1000) % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** FNV-1a. It keeps shortened names apart; it is no defence against a chosen collision. */
export function shortHash(text: string): string {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, '0');
}

/** For an activity or a timer. The Web UI shows it as plain text, and Temporal allows it 400 bytes. */
export function summaryText(text: string, max = 100): string {
  return head(printable(oneLine(text, max)), max);
}

/** It escapes no more than it must, since the Web UI's timeline shows a child's summary with its backslashes. */
const MARKUP = /[\\`*[\]<>|~@]|(?<![a-z\d])_|_(?![a-z\d])|&(?=#?\w+;)|^[#+-]|(?<=^\d+)[.)]|:(?=\/\/)|(?<=www)\./gi;

/** One line that Markdown shows as it stands, also in a table. */
export function markdownText(text: string, max: number): string {
  return summaryText(text, max).replace(MARKUP, '\\$&');
}

/** For commands that people copy from a message. */
export function shellWord(text: string): string {
  return /^[\w./:=@+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
