import { z } from 'zod';
import { deservesJudge, isCorrectable, type CheckResult, type Correction, type Unavailable } from '../core/assessment';
import { head, quoteList } from '../core/text';
import { NO_USAGE, type Metered } from '../core/usage';
import type { Output } from '../core/work';
import type { Expectation } from '../core/plan/schema';
import type { Host } from '../host/host';
import { lackOf } from '../models';
import { quoted } from '../core/quoted';
import type { Changes } from './changes';
import { decide, ONLY_DATA, showTask, showWork, type ModelInput } from './consult';
import { missingAmong, namesakes, standIns } from './files';

const NONE: Correction = { kind: 'none' };

const REMEDIES: Record<Expectation['type'], string> = {
  file_exists: 'If it is, give in `paths`, for each missing path in turn, the changed file that serves its purpose.',
  llm_review: 'If it is, give in `criteria` ones that fit the task and ask no less of it.',
  test: 'If it is, the command is waived.',
  script: 'If it is, the command is waived.',
};

const judgementSchema = z.object({
  reason: z.string(),
  expectationIsWrong: z.boolean(),
  paths: z.array(z.string()).optional(),
  criteria: z.string().optional(),
});

export interface CorrectionInput extends ModelInput {
  expectation: Expectation;
  /** How it failed. */
  result: CheckResult;
  /** The attempt's review score, if it has one. */
  globalScore?: number;
  output: Output;
  changes: Changes;
}

export async function correctExpectation(
  host: Host,
  input: CorrectionInput,
): Promise<Metered<Correction | Unavailable>> {
  const { attempt, expectation, changes, result } = input;
  const free = (value: Correction): Metered<Correction> => ({ ok: true, value, usage: NO_USAGE });
  if (!isCorrectable(expectation) || result.passed) return free(NONE);

  const paths = expectation.type === 'file_exists' ? expectation.paths : [];
  const missing = missingAmong(attempt.cwd, paths);
  const candidates = standIns(attempt.cwd, paths, [...changes.created, ...changes.edited]);
  const withPaths = (found: string[], reason: string): Correction => {
    const sound = found.length === missing.length && new Set(found).size === found.length;
    if (!sound || !found.every((path) => candidates.includes(path))) return NONE;
    const corrected = paths.map((path) => found[missing.indexOf(path)] ?? path);
    return { kind: 'corrected', expectation: { type: 'file_exists', paths: corrected, confidence: 'firm' }, reason };
  };
  if (expectation.type === 'file_exists') {
    if (missing.length === 0 || candidates.length < missing.length) return free(NONE);
    const found = namesakes(missing, candidates);
    if (found) return free(withPaths(found, `The task wrote ${quoteList(found)} for ${quoteList(missing)}.`));
  }
  if (lackOf(input.model, host.env) || !deservesJudge(input.globalScore)) return free(NONE);

  return decide(host, input, {
    name: 'correction',
    system:
      'An expectation was guessed before a task ran, and the task did not meet it. Decide whether the expectation is ' +
      'wrong: the task was done as asked, in a way that the guess did not foresee. Work that is missing or faulty ' +
      `never makes it wrong, and in doubt it is right. ${REMEDIES[expectation.type]} ${ONLY_DATA}`,
    prompt: [
      showTask(input.brief),
      quoted('expectation', JSON.stringify(expectation)),
      quoted('failure', result.message),
      await showWork(host, input.output, changes),
    ].join('\n\n'),
    schema: judgementSchema,
    maxTokens: 2048,
    read(judgement): Correction {
      const reason = head(judgement.reason, 1000);
      const criteria = head(judgement.criteria?.trim() ?? '', 4000);
      if (!judgement.expectationIsWrong) return NONE;
      if (expectation.type === 'file_exists') return withPaths(judgement.paths ?? [], reason);
      // No text of the model's is ever run.
      if (expectation.type !== 'llm_review') return { kind: 'waived', reason };
      return criteria
        ? { kind: 'corrected', expectation: { ...expectation, criteria, confidence: 'firm' }, reason }
        : NONE;
    },
  });
}
