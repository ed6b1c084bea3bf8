import { shebangOf } from '../core/plan/shebang';
import { codeInCommand, codeInText, SHELL, type CodeSpan, type Word } from './shell-code';

export interface Span {
  start: number;
  end: number;
}

export interface Quoting {
  /** The body of a here-document behaves as double quotes do. */
  quotes: 'none' | 'single' | 'double';
  /** Set where a reference to a variable would not be expanded, or its value would be read as code. */
  unsafe?: string;
  /** Further places in which it would be read as code. A parameter may stand there, since a person gives its value. */
  evaluated?: string;
  afterDollar?: boolean;
}

interface HereDocument {
  delimiter: string;
  quoted: boolean;
  stripTabs: boolean;
  /** The words of the command that reads it. */
  words: string[];
}

const PREFIX = /^([!{]|if|then|else|elif|while|until|do|time|command|builtin|exec|\w+=.*)$/s;

/**
 * How `sh` and `bash` would read each span of a command. This only chooses the quotes around a reference to a variable,
 * so no value is ever parsed, whatever is decided here.
 */
export function quotingAt(command: string, spans: readonly Span[]): Quoting[] {
  const shebang = shebangOf(command);
  if (shebang && !shebang.isShell)
    return spans.map(() => ({ quotes: 'none', unsafe: `in a script for ${shebang.interpreter}` }));
  const { found, code } = scan(command, spans);
  const places = [...code, ...codeInText(command)];
  return spans.map(({ start }) => ({
    ...(found.get(start) ?? { quotes: 'none', unsafe: 'in a part that cannot be read' }),
    evaluated: places.find((place) => place.start <= start && start < place.end)?.why,
  }));
}

/** A script's lines as a shell takes them: joined where one goes on, and without comments and here-documents. */
export function linesOf(script: string): string[] {
  return scan(script, []).lines;
}

function scan(command: string, spans: readonly Span[]): Scanner {
  const scanner = new Scanner(command, spans);
  // Deep nesting overflows the stack, which leaves the text from there on unread.
  try {
    scanner.commands();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return scanner;
}

class Scanner {
  readonly found = new Map<number, Quoting>();
  readonly lines: string[] = [];
  readonly code: CodeSpan[] = [];
  private readonly ends: Map<number, number>;
  private at = 0;
  private limit: number;

  constructor(
    private readonly text: string,
    spans: readonly Span[],
  ) {
    this.ends = new Map(spans.map(({ start, end }) => [start, end]));
    this.limit = text.length;
  }

  /** Reads commands to the end, or with `nested` to the `)` that closes them. A subshell shares its line's here-documents. */
  commands(nested = false, hereDocuments: HereDocument[] = []): void {
    let words: string[] = [];
    let all: Word[] = [];
    let redirect: string | undefined;
    let openCases = 0;
    let inPattern = false;
    let line: Span | undefined;
    const endLine = (): void => {
      if (line && !nested) this.lines.push(this.text.slice(line.start, line.end));
      line = undefined;
    };
    const endCommand = (): void => {
      if (this.ends.size > 0) this.code.push(...codeInCommand(all, this.text));
      [words, all] = [[], []];
    };
    while (this.at < this.limit) {
      const start = this.at;
      if (this.take(/[ \t]+|\\\n/y)) continue;
      if (this.take(/#.*/y)) this.mark(start, { quotes: 'none' });
      else if (inPattern && this.take(/[(|)]/y)) {
        inPattern = this.text[start] !== ')';
        // After these, `esac` is a pattern like any other.
        words = inPattern ? [this.text[start]!] : [];
      } else if (this.take(/\(\(/y)) this.arithmetic('(', ')', 2);
      else if (this.take(/\([ \t]*\)/y)) endCommand();
      else if (this.take(/\(/y)) this.commands(true, hereDocuments);
      else if (this.take(/[<>]\(/y)) this.commands(true);
      else if (this.take(/<<</y)) words.push((redirect = '<<<'));
      else if (this.take(/<<-?[ \t]*/y)) hereDocuments.push(this.delimiter(this.text[start + 2] === '-', words));
      else if (this.take(/[<>]&[ \t]*/y)) this.refuse('after >& or <&', () => this.word());
      else if (this.take(/[<>]\|?/y)) redirect = this.text[start];
      else if (words[0] === '[[' && !words.includes(']]') && this.take(/&&|\|\|/y)) continue;
      else if (this.take(/;;&?|;&|[;&|\n)]/y)) {
        endCommand();
        if (this.text[start] === ')' && nested) return;
        if (this.text[start] === '\n') for (const document of hereDocuments.splice(0)) this.hereDocument(document);
        inPattern ||= openCases > 0 && this.at > start + 1;
      } else {
        const word = this.word();
        const unsafe = this.evaluated(words, word);
        if (unsafe) this.mark(start, { quotes: 'none', unsafe });
        all.push({ text: word, start, end: this.at, redirect });
        redirect = undefined;
        const written = this.text.slice(start, this.at);
        if (written === 'esac' && words.length === 0 && openCases > 0) [openCases, inPattern] = [openCases - 1, false];
        if (written === 'in' && words.length === 2 && words[0] === 'case' && !inPattern) {
          [openCases, inPattern] = [openCases + 1, true];
          endCommand();
        } else if (inPattern) [words, all] = [[word], []];
        else if (words.length > 0 || !PREFIX.test(word)) words.push(word);
      }
      if (!'#\n'.includes(this.text[start]!)) line = { start: line?.start ?? start, end: this.at };
      else if (line && !/(&&|\|)$/.test(this.text.slice(line.end - 2, line.end))) endLine();
    }
    endCommand();
    endLine();
  }

  /** Why the word just read is code to the command that gets it, if it is. */
  private evaluated(before: string[], word: string): string | undefined {
    const [name = ''] = before;
    const last = before.at(-1) ?? '';
    if (['eval', 'trap', 'let', 'alias'].includes(name)) return `an argument of ${name}`;
    if (/^(-\w*c\w*|<<<)$/.test(last) && before.some((earlier) => SHELL.test(earlier)))
      return 'in the script of another shell';
    if (/^\w+\[.*\{\{.*\]\+?=/s.test(word)) return 'in an array index';
    if (name !== '[[') return undefined;
    const comparesNumbers = /^-(eq|ne|lt|le|gt|ge|v)$/.test(last) || this.sees(/[ \t]+-(eq|ne|lt|le|gt|ge)\s/y);
    return comparesNumbers ? 'in arithmetic' : undefined;
  }

  /** Returns the word without its quotes. */
  private word(): string {
    const start = this.at;
    while (this.at < this.limit && !this.sees(/[ \t\n;&|()<>]/y)) {
      if (this.take(/\$'/y)) this.refuse("in $'…'", () => this.take(/(?:\\.|[^'\\])*'?/sy));
      else this.part('none');
    }
    return this.text.slice(start, this.at).replace(/["'\\]/g, '');
  }

  /** Reads one span, expansion, quoted string or character. */
  private part(quotes: 'none' | 'double'): void {
    const start = this.at;
    const afterDollar = this.text[start] === '$' && this.ends.has(start + 1);
    const spanStart = start + Number(afterDollar);
    if (this.ends.has(spanStart)) {
      this.found.set(spanStart, { quotes, afterDollar });
      this.at = this.ends.get(spanStart)!;
    } else if (this.take(/\\.?/sy)) this.mark(start, { quotes, unsafe: 'after a backslash' });
    else if (this.take(/`(?:\\.|[^`\\])*`?/sy))
      this.mark(start, { quotes, unsafe: 'in backticks (write $(…) instead)' });
    else if (this.take(/\$\(\(/y)) this.arithmetic('(', ')', 2);
    else if (this.take(/\$\[/y)) this.arithmetic('[', ']', 1);
    else if (this.take(/\$\(/y)) this.commands(true);
    else if (this.take(/\$\{/y)) this.braces(quotes);
    else if (quotes === 'none' && this.take(/'[^']*'?/y)) this.mark(start, { quotes: 'single' });
    else if (quotes === 'none' && this.take(/"/y)) this.until('"', () => this.part('double'));
    else if (!this.take(/\$\$(?!\{\{)/y)) this.at++;
  }

  /** Only the fallback of `${name:-…}` and its like is text; elsewhere in braces a value is a pattern or arithmetic. */
  private braces(quotes: 'none' | 'double'): void {
    const read = (outer: typeof quotes): void =>
      this.until('}', () => this.part(outer === 'double' && !this.sees(/"/y) ? 'double' : 'none'));
    if (this.take(/\w+:?[-+]/y)) read(quotes);
    // In a pattern, single quotes are quotes even within double ones.
    else this.refuse('in ${…}', () => read(this.take(/\w+[#%]/y) ? 'none' : quotes));
  }

  private arithmetic(open: string, close: string, depth: number): void {
    this.refuse('in arithmetic', () => {
      while (depth > 0 && this.at < this.limit) {
        depth += Number(this.text[this.at] === open) - Number(this.text[this.at] === close);
        this.part('none');
      }
    });
  }

  private delimiter(stripTabs: boolean, words: string[]): HereDocument {
    const start = this.at;
    const delimiter = this.refuse("in a here-document's delimiter", () => this.word());
    return { delimiter, quoted: /["'\\]/.test(this.text.slice(start, this.at)), stripTabs, words };
  }

  private hereDocument({ delimiter, quoted, stripTabs, words }: HereDocument): void {
    const start = this.at;
    let end = this.limit;
    while (this.at < this.limit && end === this.limit) {
      const lineStart = this.at;
      this.take(quoted ? /[^\n]*\n?/y : /(?:\\.|[^\n])*\n?/sy);
      const line = this.text.slice(lineStart, this.at).replace(/\n$/, '');
      if ((stripTabs ? line.replace(/^\t+/, '') : line) === delimiter) end = lineStart;
    }
    if (quoted) return this.mark(start, { quotes: 'none', unsafe: 'in a quoted here-document' });
    if (words.some((word) => SHELL.test(word) || word === 'ssh')) {
      return this.mark(start, { quotes: 'none', unsafe: 'in the script of another shell' });
    }
    const [after, limit] = [this.at, this.limit];
    [this.at, this.limit] = [start, end];
    while (this.at < end) this.part('double');
    [this.at, this.limit] = [after, limit];
  }

  private until(closer: string, read: () => void): void {
    while (this.at < this.limit && this.text[this.at] !== closer) read();
    this.at++;
  }

  private refuse<T>(unsafe: string, read: () => T): T {
    const start = this.at;
    const result = read();
    this.mark(start, { quotes: 'none', unsafe });
    return result;
  }

  /** Decides for every span that starts between `start` and here. */
  private mark(start: number, quoting: Quoting): void {
    for (let index = start; index < this.at; index++) if (this.ends.has(index)) this.found.set(index, quoting);
  }

  private sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    return pattern.test(this.text);
  }

  private take(pattern: RegExp): boolean {
    const seen = this.sees(pattern);
    if (seen) this.at = pattern.lastIndex;
    return seen;
  }
}
