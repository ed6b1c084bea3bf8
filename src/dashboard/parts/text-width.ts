let pen: CanvasRenderingContext2D | undefined;

/** In pixels, in the page's own font. */
export function textWidth(text: string, weight = 400): number {
  pen ??= document.createElement('canvas').getContext('2d')!;
  const { fontSize, fontFamily } = getComputedStyle(document.body);
  pen.font = `${weight} ${fontSize} ${fontFamily}`;
  // The page's digits are all as wide as a zero.
  return Math.ceil(pen.measureText(text.slice(0, 200).replace(/\d/g, '0')).width);
}

const CANDIDATES = 10;

/** Only the longest few are measured, since there may be thousands. */
export function widest(texts: string[], weight?: number): number {
  const longest = texts.toSorted((a, b) => b.length - a.length).slice(0, CANDIDATES);
  return Math.max(0, ...longest.map((text) => textWidth(text, weight)));
}
