import { createScanner, visit } from 'jsonc-parser';
import { childOf, isMapping } from './plain-data';
import { isVariable } from './variables';

/** JSON with spaces in place of its comments and trailing commas, so that every position stays the same. */
export function strictJson(text: string): string {
  const scanner = createScanner(text);
  const pieces: string[] = [];
  let last = -1;
  while (scanner.getPosition() < text.length) {
    scanner.scan();
    const token = text.slice(scanner.getTokenOffset(), scanner.getPosition());
    const comment = /^\/[/*]/.test(token) && !scanner.getTokenError();
    pieces.push(comment ? token.replace(/[^\n]/g, ' ') : token);
    if (comment || token.trim() === '') continue;
    if ((token === '}' || token === ']') && pieces[last] === ',') pieces[last] = ' ';
    last = pieces.length - 1;
  }
  return pieces.join('');
}

/** Puts back, in what JSON.parse made of `text`, each variable's number as it was typed. */
export function respellVariables(text: string, value: unknown): void {
  // Only a number with a fraction, an exponent, a minus or many digits can be written in more than one way.
  if (!/"(env|variables)"/.test(text) || !/:\s*(-|\d+[.eE]|\d{16})/.test(text)) return;
  try {
    visit(text, {
      onLiteralValue: (literal, offset, length, _line, _column, pathOf) => {
        if (typeof literal !== 'number' || !isVariable(pathOf())) return;
        const owner = pathOf().slice(0, -1).reduce(childOf, value);
        if (isMapping(owner)) owner[pathOf().at(-1)!] = text.slice(offset, offset + length);
      },
    });
  } catch (error) {
    // Too deep to visit, for which the document is refused next.
    if (!(error instanceof RangeError)) throw error;
  }
}
