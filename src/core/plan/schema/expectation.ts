import { z } from 'zod';
import { command, nonBlank } from './text';

const confidence = z.enum(['firm', 'estimated']).describe('A judge may correct an estimated expectation, never a firm one.');
export const score = z.number().min(1).max(5);

const dimensionSchema = z.strictObject({
  name: z.string().min(1),
  description: z.string(),
  weight: z.number().min(0).max(1).describe('Its share of the score.'),
  rubric: z.partialRecord(z.enum(['1', '2', '3', '4', '5']), z.string()).optional().describe('What each score means.'),
});
export type Dimension = z.output<typeof dimensionSchema>;

export const expectationSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('test'), command, confidence: confidence.default('firm') }),
  z.strictObject({ type: z.literal('script'), command, confidence: confidence.default('firm') }),
  z.strictObject({
    type: z.literal('file_exists'),
    paths: z.array(nonBlank).min(1),
    confidence: confidence.default('estimated'),
  }),
  z.strictObject({
    type: z.literal('llm_review'),
    criteria: z.string().min(1).optional().describe('What the reviewers look for. Give this, dimensions or both.'),
    dimensions: z.array(dimensionSchema).min(1).optional(),
    threshold: score.default(3).describe('The least score that passes, from 1 to 5.'),
    confidence: confidence.default('firm'),
  }),
]);
export type Expectation = z.output<typeof expectationSchema>;

export const metricSchema = z.strictObject({
  name: z.string().min(1),
  command,
  threshold: z.number().describe('The command must print a number of at least this.'),
});
export type Metric = z.output<typeof metricSchema>;

export const expectedOutcomeSchema = z.strictObject({
  type: z.enum(['file', 'text', 'url', 'json', 'media']),
  label: z.string().min(1),
  description: z.string().optional(),
  path: nonBlank.optional(),
  mimeType: z.string().optional(),
  required: z.boolean().default(true),
  tags: z.array(z.string()).optional(),
});
export type ExpectedOutcome = z.output<typeof expectedOutcomeSchema>;
