import stringWidth from 'string-width';
import { oneLine, printable } from '../core/text';

/** Rows in aligned columns, each cell on one line. */
export function table(rows: string[][], maxCell = 160): string {
  const cells = rows.map((row) => row.map((cell) => printable(oneLine(cell, maxCell))));
  const widths: number[] = [];
  for (const row of cells)
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, stringWidth(cell))));
  const pad = (cell: string, column: number): string => cell + ' '.repeat(widths[column]! - stringWidth(cell));
  return cells.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
