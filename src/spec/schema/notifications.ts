import { z } from 'zod';
import { duration } from './duration';

/** Secrets are named, never written out: the plan is part of the workflow's history. */
const secret = z.string().regex(/^\$\{[A-Za-z_]\w*\}$/, 'a secret must name a variable of the worker, as in ${MY_TOKEN}');

const channelSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('webhook'),
    url: z.string().min(1),
    headers: z.record(z.string(), z.string()).optional(),
    secret: secret.optional(),
  }),
  z.strictObject({ type: z.literal('slack'), webhookUrl: secret }),
  z.strictObject({
    type: z.literal('telegram'),
    botToken: secret,
    chatId: z.union([z.string().min(1), z.int()]),
    apiUrl: z.url().default('https://api.telegram.org'),
  }),
  z.strictObject({
    type: z.literal('email'),
    provider: z.literal('smtp').default('smtp'),
    host: z.string().min(1),
    port: z.int().min(1).max(65_535).default(587),
    user: z.string().optional(),
    password: secret.optional(),
    from: z.string().min(1),
    to: z.array(z.string().min(1)).min(1),
  }),
]);
export type Channel = z.output<typeof channelSchema>;

const comparisonSchema = z.strictObject({
  field: z.string().min(1),
  op: z.enum(['==', '!=', '>', '>=', '<', '<=', 'includes', 'not_includes', 'exists', 'not_exists']),
  value: z.union([z.string(), z.number(), z.boolean(), z.null()]).optional(),
});
export type RuleCondition =
  | string
  | z.output<typeof comparisonSchema>
  | { and: RuleCondition[] }
  | { or: RuleCondition[] }
  | { not: RuleCondition };
const conditionSchema: z.ZodType<RuleCondition, RuleCondition> = z.lazy(() =>
  z.union([
    z.string().min(1),
    comparisonSchema,
    z.strictObject({ and: z.array(conditionSchema) }),
    z.strictObject({ or: z.array(conditionSchema) }),
    z.strictObject({ not: conditionSchema }),
  ]),
);

const ruleSchema = z.strictObject({
  id: z.string().min(1),
  name: z.string().optional(),
  events: z.array(z.string().min(1)).min(1),
  channels: z.array(z.string().min(1)).min(1),
  condition: conditionSchema.optional(),
  severity: z.enum(['info', 'warning', 'critical']).default('info'),
  template: z.string().optional(),
  cooldownMs: duration.optional(),
});
export type NotificationRule = z.output<typeof ruleSchema>;

/** On a task or a mission: matching rules replace those of the wider scope, or with `inherit` add to them. */
export const scopedRulesSchema = z.strictObject({
  rules: z.array(ruleSchema).default([]),
  inherit: z.boolean().default(false),
});
export type ScopedRules = z.output<typeof scopedRulesSchema>;

export const notificationSettingsSchema = z.strictObject({
  channels: z.record(z.string(), channelSchema).default({}),
  rules: z.array(ruleSchema).default([]),
  /** How long delivery of one message is retried. */
  retryFor: duration.default(60_000),
});
