import { z } from 'zod';
import {
  consensus,
  DEFAULT_DIMENSIONS,
  type CheckResult,
  type Review,
  type ReviewExpectation,
  type Unavailable,
  type ReviewVerdict,
} from '../core/assessment';
import { head } from '../core/text';
import { addUsage, fits, NO_USAGE, remaining, type Metered, type Usage } from '../core/usage';
import type { Output } from '../core/work';
import type { Budget, Dimension } from '../core/plan/schema';
import type { Host } from '../host/host';
import { quoted } from '../core/quoted';
import type { Changes } from './changes';
import { ask, consult, ONLY_DATA, showTask, showWork, unavailable, type ModelInput, type Question } from './consult';

/** An answer with less room than this would often be cut off. */
const LEAST_ANSWER = 1024;
const MAX_WRITTEN = { dimensions: 4, name: 40, description: 400 };

/** The longest dimensions that a model can write, for a quote made before it has. */
const LONGEST: Dimension[] = Array.from({ length: MAX_WRITTEN.dimensions }, (_, index) => ({
  name: `${index}`.padEnd(MAX_WRITTEN.name, 'x'),
  description: 'x'.repeat(MAX_WRITTEN.description),
  weight: 1,
}));

export interface ReviewInput extends ModelInput {
  output: Output;
  changes: Changes;
  expectation: ReviewExpectation;
  reviewers: number;
  /** The checks that ran before, which reviewers cannot run themselves. */
  checks?: CheckResult[];
}

export async function review(host: Host, input: ReviewInput): Promise<Metered<ReviewVerdict | Unavailable>> {
  const { attempt, expectation, reviewers } = input;
  const work = await showWork(host, input.output, input.changes);
  const writing = expectation.criteria && !expectation.dimensions ? dimensionsQuestion(input) : undefined;
  let dimensions = expectation.dimensions ?? DEFAULT_DIMENSIONS;

  const calls: Call[] = [[reviewQuestion(input, work, writing ? LONGEST : dimensions), reviewers]];
  if (writing) calls.push([writing, 1]);
  const quote = await quoteFor(host, input, calls);
  if (!fits(quote.least, input.allowance)) return { ok: false, ...quote, usage: NO_USAGE };

  let usage = NO_USAGE;
  if (writing) {
    // Its key has no attempt in it, so a fix is measured as the first try was.
    const written = await consult(host, input, `dimensions/${expectation.criteria}`, writing);
    usage = written.usage;
    if (written.ok && 'answer' in written.value) dimensions = tidy(written.value.answer.dimensions);
    else if (written.ok && 'error' in written.value && unavailable(written.value).unavailable.kind === 'outage') {
      return { ok: true, value: unavailable(written.value), usage };
    }
  }

  const question = reviewQuestion(input, work, dimensions);
  const share = { ...input, allowance: divide(remaining(input.allowance, usage), reviewers) };
  // A corrected expectation is another question, even under the same key.
  const step = `${attempt.number}/review/${input.key}/${JSON.stringify([expectation.criteria, dimensions])}`;
  const results = await Promise.all(
    Array.from({ length: reviewers }, (_, index) => consult(host, share, `${step}/${index}`, question)),
  );
  usage = results.reduce((sum, result) => addUsage(sum, result.usage), usage);

  const answers = results.flatMap((result) => (result.ok ? [result.value] : []));
  // The answers that did come are stored, so after the wait only the other reviewers are asked.
  const limited = answers
    .flatMap((value) => ('error' in value ? unavailable(value) : []))
    .find(({ unavailable }) => unavailable.limit);
  if (limited) return { ok: true, value: limited, usage };
  const reviews = answers.flatMap((value) => ('answer' in value ? [toReview(value.answer.scores)] : []));
  if (reviews.length > 0) return { ok: true, value: consensus(expectation, dimensions, reviews), usage };
  const error = answers.find((value) => 'error' in value);
  if (error) return { ok: true, value: unavailable(error), usage };
  // Every reviewer ran out of room part-way, so the same allowance again would end the same way.
  return { ok: false, least: times(quote.most, 2), most: times(quote.most, 3), usage };
}

/** An answer that an earlier release asked for and stored has `reasoning` in place of `findings`. */
type Score = { dimension: string; score: number; findings?: string; reasoning?: unknown };

function toReview(scores: Score[]): Review {
  return scores.map(({ dimension, score, findings, reasoning }) => ({
    dimension,
    score,
    reasoning: findings || String(reasoning ?? ''),
  }));
}

function reviewQuestion(input: ReviewInput, work: string, dimensions: Dimension[]): Question<{ scores: Score[] }> {
  const names = [...new Set(dimensions.map(({ name }) => name))];
  // A field named "reasoning" can draw a refusal, as an attempt to extract the model's thinking.
  const score = z.looseObject({
    dimension: z.enum(names),
    findings: z.string().default(''),
    score: z.int().min(1).max(5),
  });
  const { expectation, checks = [] } = input;
  const ran = checks.map(({ type, label, passed }) => `${passed ? 'passed' : 'failed'} ${type}: ${label}`);
  return {
    system:
      'You review the work of a task. For each dimension, give your findings in a few sentences, naming what ' +
      'to change if anything, then score it: 1 missing or wrong, 2 serious faults, 3 acceptable, 4 good, 5 excellent. ' +
      `A dimension's rubric overrides this scale. Trust the changes over what the output says of them. ${ONLY_DATA}`,
    prompt: [
      showTask(input.brief),
      expectation.criteria && quoted('criteria', expectation.criteria),
      quoted(
        'dimensions',
        JSON.stringify(dimensions.map(({ name, description, rubric }) => ({ name, description, rubric }))),
      ),
      ran.length > 0 && quoted('checks', ran.join('\n')),
      work,
    ]
      .filter(Boolean)
      .join('\n\n'),
    schema: z.object({
      scores: z
        .array(score)
        .refine((scores) => names.every((name) => scores.some(({ dimension }) => dimension === name)), {
          error: `Score each of ${names.join(', ')}.`,
        }),
    }),
    maxTokens: 4096,
  };
}

/** It is not shown the work, so the work cannot choose what it is measured by. */
function dimensionsQuestion({ brief, expectation }: ReviewInput): Question<{ dimensions: Dimension[] }> {
  const dimension = z.object({ name: z.string().min(1), description: z.string(), weight: z.number().min(0).max(1) });
  return {
    system:
      "Turn the criteria for a task's review into three or four separate dimensions that together cover them. Give " +
      'each a short snake_case name, one sentence on what to look for, and a weight. The weights add up to 1.',
    prompt: `${showTask(brief)}\n\n${quoted('criteria', expectation.criteria ?? '')}`,
    schema: z.object({ dimensions: z.array(dimension).min(1) }),
    maxTokens: LEAST_ANSWER,
  };
}

function tidy(dimensions: Dimension[]): Dimension[] {
  return dimensions.slice(0, MAX_WRITTEN.dimensions).map(({ name, description, weight }) => ({
    name: head(name, MAX_WRITTEN.name),
    description: head(description, MAX_WRITTEN.description),
    weight,
  }));
}

type Call = [question: Question<unknown>, count: number];

/** With no allowance, `ask` makes no call and says what one would take. */
async function quoteFor(host: Host, input: ReviewInput, calls: Call[]): Promise<{ least: Usage; most: Usage }> {
  const total = async (maxTokens?: number): Promise<Usage> => {
    let sum = NO_USAGE;
    for (const [question, count] of calls) {
      const priced = { ...question, maxTokens: maxTokens ?? question.maxTokens };
      const asked = await ask(host, { ...input, allowance: { maxTokens: 0 } }, priced);
      if (!asked.ok) sum = addUsage(sum, times(asked.most, count));
    }
    return sum;
  };
  return { least: await total(LEAST_ANSWER), most: await total() };
}

function times({ inputTokens, outputTokens, costUsd, ...rest }: Usage, factor: number): Usage {
  return { ...rest, inputTokens: inputTokens * factor, outputTokens: outputTokens * factor, costUsd: costUsd * factor };
}

function divide(budget: Budget, parts: number): Budget {
  return Object.fromEntries(Object.entries(budget).map(([limit, amount]) => [limit, amount / parts]));
}
