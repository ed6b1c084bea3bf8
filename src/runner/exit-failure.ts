import { constants } from 'node:os';
import { tail } from '../core/text';
import type { Failure } from '../core/work';
import type { Exit } from './gated-command';

const DETAIL = 1000;
const SHELL_COMPLAINT =
  /^(?:\/bin\/)?(?:ba)?sh: (?:(?:line )?\d+: )?(?:exec: )?(.+?): (?:(?:command )?not found|No such file or directory|(Permission denied))$/gm;

/** As a shell reports it. */
export function exitCodeOf({ code, signal }: Exit): number {
  return code ?? 128 + constants.signals[signal!];
}

/** Why a command that ended by itself failed, if it did. `complaints` is the end of its stderr. */
export function exitFailure(exit: Exit, complaints: string, command = ''): Failure | undefined {
  if (exit.code === 0) return undefined;
  const [, program, denied] = [...complaints.matchAll(SHELL_COMPLAINT)].at(-1) ?? [];
  // A program that the command does not name was missed by some script of its, for which a retry or a fix may help.
  if (program && exit.code === (denied ? 126 : 127) && names(command, program)) {
    const problem = denied
      ? 'cannot be run. Make it executable'
      : "was not found. Install it, or correct its name, the task's folder or the worker's PATH";
    return { kind: 'setup', message: `The program "${program}" ${problem}.` };
  }
  const how = exit.signal ? `Killed by ${exit.signal}` : `Exited with code ${exit.code}`;
  const detail = tail(complaints.trim(), DETAIL);
  return { kind: 'exit', message: detail ? `${how}: ${detail}` : `${how}.` };
}

function names(command: string, program: string): boolean {
  const words = (text: string): string => ` ${text.replace(/[\s;&|()<>`'"]+/g, ' ')} `;
  return words(command).includes(words(program));
}
