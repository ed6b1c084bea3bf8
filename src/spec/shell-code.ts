// The places in which `sh` or `bash` reads a word as code, however it is quoted.

export interface Word {
  /** Without its quotes. */
  text: string;
  start: number;
  end: number;
  /** The operator, if it is the target of a redirection. */
  redirect?: string;
}

export interface CodeSpan {
  start: number;
  end: number;
  why: string;
}

export const SHELL = /(^|\/)(ba|da|z|k|a)?sh$/;
const KEYWORD = /^([!{]|if|then|else|elif|while|until|do|time|command|builtin|exec|coproc|-p|--)$/;
const ASSIGNMENT = /^(\w+)\+?=/;
const DECLARES = /^(declare|typeset|local|readonly|export)$/;
/** Bash evaluates what is assigned to these. */
const ACTIVE_VARIABLE = /^(S?RANDOM|OPTIND|HISTCMD|PS4|PROMPT_COMMAND|BASH_ENV|ENV)$/;

/** Of the words of one simple command. `script` is all of the text. */
export function codeInCommand(all: Word[], script: string): CodeSpan[] {
  const found: CodeSpan[] = [];
  const mark = (words: (Word | undefined)[], why: string): void => {
    for (const word of words) if (word) found.push({ start: word.start, end: word.end, why });
  };
  const words = all.filter(
    ({ redirect, text, end }) => !redirect && !(/^\d+$/.test(text) && /[<>]/.test(script[end] ?? '')),
  );
  let at = 0;
  for (; at < words.length; at++) {
    const { text } = words[at]!;
    const assigned = ASSIGNMENT.exec(text)?.[1];
    if (assigned && isActive(assigned, script)) mark([words[at]], `assigned to ${assigned}, which the shell evaluates`);
    if (text === 'function' || (text === 'for' && words[at + 2]?.text === 'do')) at++;
    else if (!assigned && !KEYWORD.test(text)) break;
  }
  const name = words[at]?.text ?? '';
  const args = words.slice(at + 1);
  const after = (flag: RegExp): Word[] => args.filter((_, index) => flag.test(args[index - 1]?.text ?? ''));

  if (/^(eval|trap|let|alias|compgen|mapfile|readarray)$/.test(name)) mark(args, `an argument of ${name}`);
  if (/^(\[|test|printf)$/.test(name)) mark(after(/^-v$/), 'the name of a variable');
  if (/^(unset|read)$/.test(name))
    mark(
      args.filter((word) => !after(/^-\w*[pdi]$/).includes(word)),
      'the name of a variable',
    );
  if (DECLARES.test(name)) {
    const isTyped = args.some(({ text }) => /^-\w*[aAin]/.test(text));
    const isPlain = ({ text }: Word): boolean => ASSIGNMENT.test(text) && !isActive(ASSIGNMENT.exec(text)![1]!, script);
    mark(
      args.filter((word) => isTyped || !isPlain(word)),
      `an argument of ${name}`,
    );
  }
  const shell = words.findIndex(({ text }) => SHELL.test(text));
  if (shell >= 0)
    mark(
      [scriptOf(words.slice(shell + 1)), all.find(({ redirect }) => redirect === '<<<')],
      'in the script of another shell',
    );
  return found;
}

/** Those that may span several commands, as the scanner parts them. */
export function codeInText(script: string): CodeSpan[] {
  const spanOf = ({ index, 0: text }: RegExpExecArray, why: string, offset = 0): CodeSpan => ({
    start: offset + index,
    end: offset + index + text.length,
    why,
  });
  const indexes = [...script.matchAll(/(?<=[\w(\s])\[(?![^\n]{0,400}?\s\]\s)[^\n]{0,400}?\]\+?=/g)].map((match) =>
    spanOf(match, 'in an array index'),
  );
  const comparisons = [...script.matchAll(/\[\[\s.{0,2000}?\s\]\]/gs)].flatMap((test) =>
    [...test[0].matchAll(/(?:(?!&&|\|\|).)+/gs)]
      .filter(([clause]) => /\s-(eq|ne|lt|le|gt|ge|v)\s/.test(clause))
      .map((clause) => spanOf(clause, 'in arithmetic', test.index)),
  );
  return [...indexes, ...comparisons];
}

/** The word that follows a shell's options, if one of them is `-c`. */
function scriptOf(args: Word[]): Word | undefined {
  const isOption = (index: number): boolean =>
    /^[-+]/.test(args[index]!.text) || /^[-+]\w*[oO]$/.test(args[index - 1]?.text ?? '');
  const first = args.findIndex((_, index) => !isOption(index));
  return args.slice(0, first).some(({ text }) => /^-\w*c/.test(text)) ? args[first] : undefined;
}

function isActive(name: string, script: string): boolean {
  return (
    ACTIVE_VARIABLE.test(name) ||
    new RegExp(String.raw`\b(declare|typeset|local) +-\w*[in][^\n;]{0,200}\b${name}\b`).test(script)
  );
}
