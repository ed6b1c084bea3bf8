import { z } from 'zod';

const confidence = z.enum(['firm', 'estimated']);
export const score = z.number().min(1).max(5);

const dimensionSchema = z.strictObject({
  name: z.string().min(1),
  description: z.string(),
  weight: z.number().min(0).max(1),
  rubric: z.partialRecord(z.enum(['1', '2', '3', '4', '5']), z.string()).optional(),
});
export type Dimension = z.output<typeof dimensionSchema>;

export const expectationSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('test'), command: z.string().min(1), confidence: confidence.default('firm') }),
  z.strictObject({ type: z.literal('script'), command: z.string().min(1), confidence: confidence.default('firm') }),
  z.strictObject({
    type: z.literal('file_exists'),
    paths: z.array(z.string().min(1)).min(1),
    confidence: confidence.default('estimated'),
  }),
  z.strictObject({
    type: z.literal('llm_review'),
    criteria: z.string().min(1).optional(),
    dimensions: z.array(dimensionSchema).min(1).optional(),
    threshold: score.default(3),
    confidence: confidence.default('firm'),
  }),
]);
export type Expectation = z.output<typeof expectationSchema>;

export const metricSchema = z.strictObject({
  name: z.string().min(1),
  command: z.string().min(1),
  threshold: z.number(),
});
export type Metric = z.output<typeof metricSchema>;

export const expectedOutcomeSchema = z.strictObject({
  type: z.enum(['file', 'text', 'url', 'json', 'media']),
  label: z.string().min(1),
  description: z.string().optional(),
  path: z.string().min(1).optional(),
  mimeType: z.string().optional(),
  required: z.boolean().default(true),
  tags: z.array(z.string()).optional(),
});
export type ExpectedOutcome = z.output<typeof expectedOutcomeSchema>;
