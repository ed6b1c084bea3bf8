// Whether a failure is likely to pass, going by the words of its log.
import type { Diagnosis, Failure } from '../work';
import { isError, linesOf, type LogLine } from './excerpt';
import { NOT_FETCHED } from './lines';

const HOW_IT_ENDED = /^(Exited with code \d+|Killed by \w+): /;

export function diagnosed(failure: Failure | undefined): Failure | undefined {
  return failure?.kind === 'exit' ? { ...failure, diagnosis: diagnose(failure.message) } : failure;
}

/** `message` is a failure's: how the command ended, and the excerpt of its log. */
export function diagnose(message: string): Diagnosis {
  const lines = linesOf(message.replace(HOW_IT_ENDED, '$1.\n'));
  const errors = lines.filter(isError);
  const shownBy = ({ text, reading }: LogLine): Diagnosis => ({ passing: reading?.passing?.name, line: text.trim() });

  // An assertion may well quote a fault that it expected.
  const passing = errors.filter(({ reading }) => reading!.passing && !reading!.inWork);
  const ofMachine = passing.find(({ reading }) => reading!.passing!.ofMachine);
  if (ofMachine) return shownBy(ofMachine);
  const isInWork = errors.some(({ reading }) => reading!.inWork);
  const warned = errors.some(({ text }) => NOT_FETCHED.test(text)) && lines.find(({ reading }) => reading?.passing);
  const sign = !isInWork && (passing[0] ?? warned);
  if (sign) return shownBy(sign);
  const line = errors.find(({ reading }) => !reading!.passing) ?? errors[0] ?? lines.at(-1);
  return { line: line?.text.trim() ?? '' };
}
