export interface FilePatch {
  path: string;
  /** From the first hunk on. A file with none, such as a binary one, has git's own remarks. */
  lines: string[];
  added: number;
  removed: number;
}

export function filesOf(diff: string): FilePatch[] {
  return `\n${diff}`
    .split('\ndiff --git ')
    .slice(1)
    .map((file) => {
      const [header = '', ...rest] = file.replace(/\n+$/, '').split('\n');
      const first = rest.findIndex((line) => line.startsWith('@@'));
      const lines = first < 0 ? rest.filter((line) => !line.startsWith('index ')) : rest.slice(first);
      const marked = (sign: string): number => lines.filter((line) => line.startsWith(sign)).length;
      return { path: header.replace(/^.* "?b\/|"$/g, ''), lines, added: marked('+'), removed: marked('-') };
    });
}
