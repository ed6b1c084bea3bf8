/** What a script's `#!` line asks for. */
export interface Shebang {
  /** The program and its arguments. */
  argv: string[];
  /** The interpreter's name, also where `env` finds it. */
  interpreter: string;
  isShell: boolean;
}

export function shebangOf(script: string): Shebang | undefined {
  const [, program, rest = ''] = /^#![ \t]*(\S+)(.*)/.exec(script) ?? [];
  if (!program) return undefined;
  const words = rest.split(/\s+/).filter(Boolean);
  const nameOf = (path = ''): string => path.slice(path.lastIndexOf('/') + 1);
  const isEnv = nameOf(program) === 'env';
  const interpreter = nameOf(isEnv ? words.find((word) => !/^-|=/.test(word)) : program);
  // With -S, env splits the line itself, and knows quotes.
  const args = isEnv && words[0]?.startsWith('-S') ? [rest.trim()] : words;
  return { argv: [program, ...args], interpreter, isShell: /^(ba|da|z|k|a)?sh$/.test(interpreter) };
}
