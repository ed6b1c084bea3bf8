import { constants } from 'node:os';
import { excerptOf, hasError } from '../core/logs/excerpt';
import type { Failure } from '../core/work';
import type { Exit } from './gated-command';

const LAST_COMPLAINTS = 8192;
const SHELL_COMPLAINT =
  /^(?:\/usr)?(?:\/bin\/)?(?:(?:ba)?sh|env): (?:(?:line )?\d+: )?(?:exec: )?['‘]?(.+?)['’]?: (?:(?:command )?not found|No such file or directory|(Permission denied))$/gm;

/** As a shell reports it. */
export function exitCodeOf({ code, signal }: Exit): number {
  return code ?? 128 + constants.signals[signal!];
}

export interface Printed {
  stdout: string;
  stderr: string;
}

/** Why a command that ended by itself failed. */
export function exitFailure(exit: Exit, printed: Printed, command = ''): Failure {
  const complaints = printed.stderr.slice(-LAST_COMPLAINTS);
  const [, program, denied] = [...complaints.matchAll(SHELL_COMPLAINT)].at(-1) ?? [];
  // A program that the command does not name was missed by some script of its, for which a retry or a fix may help.
  if (program && exit.code === (denied ? 126 : 127) && names(command, program)) {
    const problem = denied
      ? 'cannot be run. Make it executable'
      : "was not found. Install it, or correct its name, the task's folder or the worker's PATH";
    return { kind: 'setup', message: `The program "${program}" ${problem}.` };
  }
  const how = exit.signal ? `Killed by ${exit.signal}` : `Exited with code ${exit.code}`;
  const detail = excerptOf(logOf(printed));
  return { kind: 'exit', message: detail ? `${how}: ${detail}` : `${how}.` };
}

/** What a command printed may say why it hung. */
export function withErrors(failure: Failure, printed: () => Printed): Failure {
  if (failure.kind !== 'timeout' && failure.kind !== 'stale') return failure;
  const log = logOf(printed());
  return hasError(log) ? { ...failure, message: `${failure.message}\n${excerptOf(log)}` } : failure;
}

/** Compilers and test runners report on stdout, and whatever ran them then complains on stderr. */
function logOf({ stdout, stderr }: Printed): string {
  return hasError(stdout) ? `${stdout}\n${stderr}` : stderr;
}

function names(command: string, program: string): boolean {
  const words = (text: string): string => ` ${text.replace(/[\s;&|()<>`'"]+/g, ' ')} `;
  return words(command).includes(words(program));
}
