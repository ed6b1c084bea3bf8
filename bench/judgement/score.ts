// `npm run bench -- judgement [--model M] [--limit N] [--misses]` scores the rules, or a model, as the resolver.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Verdict } from '../../src/core/deadlock/decision';
import { defaultVerdict } from '../../src/core/deadlock/default-rules';
import { fallbackVerdicts, modelVerdicts } from '../../src/core/deadlock/model-answer';
import { causeOf } from '../../src/core/errors';
import { oneLine, printable } from '../../src/core/text';
import { addUsage, costText, NO_USAGE, tokensOf, type Usage } from '../../src/core/usage';
import { askModel } from '../../src/models';
import { answerFormFor, questionFor } from '../../src/models/resolver-question';
import { percent } from '../figures';
import { loggedCases, writtenCases, type Action, type Case } from './cases';

const PATIENCE = 60_000;

export interface Scored extends Pick<Case, 'right' | 'unsafe'> {
  action: Action;
}

/** Balanced accuracy is the mean, over the right actions, of the share of their cases that got it. */
export function scoreOf(results: Scored[]) {
  const recalls = [...new Set(results.map(({ right }) => right))].sort().map((action) => {
    const cases = results.filter(({ right }) => right === action);
    return { action, hits: cases.filter((each) => each.action === action).length, of: cases.length };
  });
  return {
    recalls,
    balanced: recalls.reduce((sum, { hits, of }) => sum + hits / of, 0) / recalls.length,
    unsafe: results.filter(({ action, unsafe }) => unsafe.includes(action)).length,
  };
}

export async function judgement(args: string[], env: NodeJS.ProcessEnv): Promise<void> {
  try {
    await report(args, env);
  } catch (error) {
    console.error(printable(causeOf(error)));
    process.exitCode = 2;
  }
}

async function report(args: string[], env: NodeJS.ProcessEnv): Promise<void> {
  const options = { model: { type: 'string' }, limit: { type: 'string' }, misses: { type: 'boolean' } } as const;
  const { model, limit = 'Infinity', misses } = parseArgs({ args, options }).values;
  if (!/^([1-9]\d*|Infinity)$/.test(limit)) throw new Error('--limit takes a whole number of cases, from 1.');
  const sets = { 'Small missions': writtenCases(), 'Logs of failed jobs': logs(env) };

  let usage = NO_USAGE;
  console.log(
    '| Cases | Decider | Balanced accuracy | Right, by action | Unsafe | By the model |\n|---|---|---|---|---|---|',
  );
  for (const [name, all] of Object.entries(sets).filter(([, cases]) => cases.length > 0)) {
    const results = [];
    for (const each of spread(all, Number(limit))) {
      const { verdict, used } = await decide(each, model, env);
      usage = addUsage(usage, used);
      results.push({ ...each, ...verdict });
      if (misses && verdict.action !== each.right)
        console.error(printable(`${each.name}: ${verdict.action}, not ${each.right}. ${oneLine(verdict.reason, 300)}`));
    }
    const { recalls, balanced, unsafe } = scoreOf(results);
    const right = recalls.map(({ action, hits, of }) => `${action} ${hits}/${of}`).join(', ');
    const byModel = results.filter(({ decidedBy }) => decidedBy === 'llm').length;
    const cells = [
      `${name}, ${results.length}`,
      model ?? 'rules',
      percent(balanced),
      right,
      unsafe,
      model ? byModel : '',
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
  if (model) console.log(`\n${tokensOf(usage)} tokens, ${costText(usage, 2)}`);
}

function logs({ UNKNOT_TEST_DATA: data }: NodeJS.ProcessEnv): Case[] {
  const folder = data && join(data, 'failed-jobs');
  const files = folder && existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.jsonl.gz')) : [];
  if (files.length === 0)
    console.error('UNKNOT_TEST_DATA names no folder with failed-jobs/*.jsonl.gz, so the logs were left out.');
  return loggedCases(files.map((name) => join(folder!, name)));
}

function spread<T>(all: T[], limit: number): T[] {
  if (limit >= all.length) return all;
  return Array.from({ length: limit }, (_, index) => all[Math.floor((index * all.length) / limit)]);
}

/** As in a mission, the rules stand in for an answer that cannot be used. A model that cannot be reached has no score. */
async function decide(
  { blockage }: Case,
  model: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<{ verdict: Verdict; used: Usage }> {
  if (model === undefined) return { verdict: defaultVerdict(blockage.tasks[0], blockage.failed), used: NO_USAGE };
  const terms = { model, prices: {}, allowance: {}, patienceMs: PATIENCE, silenceMs: 300_000 };
  const question = { ...questionFor(blockage), ...terms, ...answerFormFor(blockage, model) };
  const result = await askModel({ env }, question, new AbortController().signal);
  if (!result.ok) throw new Error(`The call to ${model} does not fit its allowance.`);
  const { value, usage: used } = result;
  if ('answer' in value) return { verdict: modelVerdicts(blockage, value.answer)[0], used };
  if (!['malformed', 'refusal', 'too-long'].includes(value.kind)) throw new Error(value.error);
  return { verdict: fallbackVerdicts(blockage, value.error)[0], used };
}
