import { readdir } from 'node:fs/promises';
import { z } from 'zod';
import { head } from '../../core/text';
import { locate } from './fence';
import { hashOf, isBinary, loadFile } from './file-content';
import { imageIn, imageTypeOf, MAX_IMAGE_BYTES } from './image';
import { systemText } from './system-text';
import { defineTool, OUTPUT_ROOM } from './tool';

export const read = defineTool({
  name: 'read',
  description:
    'Read a text file, or look at a PNG, JPEG, GIF or WebP image. Each line of text comes after its number and a ' +
    'tab. A long file comes in parts.',
  input: z.strictObject({
    path: systemText,
    offset: z.int().nonnegative().optional().describe('The first line to show, from 1'),
    limit: z.int().positive().optional().describe('How many lines to show'),
  }),
  async run({ path, offset, limit = Infinity }, context) {
    const { real } = await locate(path, context);
    const bytes = (await loadFile(real))?.bytes;
    const saw = { path: real, hash: hashOf(bytes) };
    if (!bytes) return { text: `${path} does not exist.`, isError: true, saw };
    const image = imageIn(bytes);
    if (image) return { text: `${path} is this image, of ${bytes.length} bytes.`, images: [image], saw };
    if (imageTypeOf(bytes)) {
      return { text: `${path} is an image of over ${MAX_IMAGE_BYTES} bytes. Read a smaller copy.`, isError: true, saw };
    }
    if (isBinary(bytes)) return { text: `${path} is a binary file of ${bytes.length} bytes.`, isError: true, saw };
    if (bytes.length === 0) return { text: `${path} is empty.`, saw };

    // Secrets go before anything is cut, or a part of one would no longer be found.
    const lines = context.step.clean(bytes.toString()).split(/\r?\n/);
    if (lines.at(-1) === '') lines.pop();
    const first = offset || 1;
    if (first > lines.length) return { text: `${path} ends at line ${lines.length}.`, isError: true };
    return { text: page(lines, first, limit), saw };
  },
});

export const ls = defineTool({
  name: 'ls',
  description: 'List a folder. The name of a folder ends in /, that of a symbolic link in @.',
  input: z.strictObject({ path: systemText.optional().describe('By default the working folder') }),
  async run({ path = '.' }, context) {
    const entries = await readdir((await locate(path, context)).real, { withFileTypes: true });
    const names = entries.map((entry) => entry.name + (entry.isDirectory() ? '/' : entry.isSymbolicLink() ? '@' : ''));
    return { text: names.sort().join('\n') || `${path} is empty.` };
  },
});

function page(lines: string[], first: number, limit: number): string {
  const shown: string[] = [];
  let size = 0;
  for (const line of lines.slice(first - 1, first - 1 + limit)) {
    const numbered = `${first + shown.length}\t${head(line, OUTPUT_ROOM)}`;
    size += numbered.length + 1;
    if (size > OUTPUT_ROOM && shown.length > 0) break;
    shown.push(numbered);
  }
  const next = first + shown.length;
  if (next <= lines.length) shown.push(`[The file has ${lines.length} lines. Go on with offset ${next}.]`);
  return shown.join('\n');
}
