import { textWidth } from '../parts/text-width';
import { NODE, type Size } from './layout';

/** A node's border, padding and mark. */
const FRAME = 52;
const WIDEST = 290;
const LINE = 18;
const MOST_LINES = 3;
/** A line breaks between words, so it is seldom full. */
const RAGGED = 40;

/** A node widens for its title, and then takes more lines. */
export function sizeFor(title: string): Size {
  const text = textWidth(title, 600);
  if (text + FRAME <= WIDEST) return { width: Math.max(NODE.width, text + FRAME), height: NODE.height };
  const lines = text / 2 + RAGGED + FRAME <= WIDEST ? 2 : MOST_LINES;
  const width = Math.min(WIDEST, Math.ceil(text / lines) + RAGGED + FRAME);
  return { width, height: NODE.height + LINE * (lines - 1) };
}

export const linesIn = ({ height }: Size): number => 1 + (height - NODE.height) / LINE;

export function largest(sizes: Size[]): Size {
  const most = (side: keyof Size): number => Math.max(NODE[side], ...sizes.map((size) => size[side]));
  return { width: most('width'), height: most('height') };
}
