import type { Shell } from '../core/plan/schema';
import { shebangOf } from '../core/plan/shebang';
import type { Job } from '../runner/job';

const SHELLS: Record<Shell, string[]> = { sh: ['/bin/sh'], bash: ['bash', '-euo', 'pipefail'] };

/** These take the script as an argument, and then find modules from the working folder and not from a file's. */
const INLINE: [interpreter: RegExp, flag: string][] = [
  [/^python[\d.]*$/, '-c'],
  [/^node(js)?$/, '-e'],
];

export interface ShellInvocation extends Pick<Job, 'argv' | 'command'> {
  /** A file that must be written first. */
  script?: { path: string; text: string };
}

/** The process that runs a command. A `#!` line wins over `shell`, and may need the script written to `scriptPath`. */
export function inShell(command: string, shell: Shell, scriptPath: string): ShellInvocation {
  const shebang = shebangOf(command);
  if (!shebang) return { argv: [...SHELLS[shell], '-c', '--', command, shell], command: `${shell} ${command}` };
  const { argv, interpreter, isShell } = shebang;
  const named = argv.join(' ');
  if (isShell) return { argv: [...argv, '-c', '--', command, interpreter], command: `${named} ${command}` };
  const flag = INLINE.find(([name]) => name.test(interpreter))?.[1];
  if (flag) return { argv: [...argv, flag, command], command: named };
  return { argv: [...argv, scriptPath], command: named, script: { path: scriptPath, text: command } };
}

/** It shows what a try printed only if that is news, and gives up if a program is missing. */
const RETRY_LOOP = `while :; do
  said=$("$@" 2>&1); code=$?
  [ "$said" = "\${last-}" ] || printf '[ready] %s\\n' "$said" >&2
  case $code in 0 | 126 | 127) exit $code ;; esac
  last=$said; sleep 0.1
done`;

/** The process that runs a command again and again, until it exits with 0. */
export function untilItPasses(once: ShellInvocation): ShellInvocation {
  return { ...once, argv: ['/bin/sh', '-c', RETRY_LOOP, 'sh', ...once.argv] };
}
