import { distance } from 'fastest-levenshtein';
import { head } from '../core/text';

export const fold = (name: string): string => name.slice(0, 100).toLowerCase().replace(/[-_ ]/g, '');

/** The candidate that `name` is most likely a slip for, if any is close. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const typed = fold(name);
  let best: string | undefined;
  let least = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const folded = fold(candidate);
    const extended =
      Math.min(typed.length, folded.length) > 2 && (folded.startsWith(typed) || typed.startsWith(folded));
    const edits = Math.min(distance(typed, folded), extended ? 2.5 : Infinity);
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best;
}

/** The end of a message about an unknown name: the nearest known one, or else the first few. */
export function advice(name: string, known: readonly string[]): string {
  const guess = nearest(name, known);
  if (guess !== undefined) return `did you mean ${quote(guess)}?`;
  if (known.length === 0) return 'none is defined';
  return `choose from ${known.slice(0, 8).map(quote).join(', ')}${known.length > 8 ? ', …' : ''}`;
}

export function quote(text: string): string {
  return JSON.stringify(head(text, 120));
}
