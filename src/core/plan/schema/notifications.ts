import { z } from 'zod';
import { duration } from './duration';

/** Secrets are named, never written out: the plan is part of the workflow's history. */
const secret = z.string().regex(/^\$\{[A-Za-z_]\w*\}$/, 'a secret must name an environment variable, as in ${MY_TOKEN}');

const headerName = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid name for an HTTP header');
const headerValue = z.string().regex(/^[\t -~]*$/, 'must be one line of ASCII text');
const address = z.string().regex(/^[^\r\n]*[^\s@]@[^\s@][^\r\n]*$/, 'must be an email address');

const channelSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('webhook'),
    url: z.string().min(1).describe('An http or https URL, or ${NAME} for one that is secret.'),
    headers: z.record(headerName, headerValue).optional(),
    secret: secret.optional().describe('${NAME} of the key with which each request is signed.'),
  }),
  z.strictObject({ type: z.literal('slack'), webhookUrl: secret }),
  z.strictObject({
    type: z.literal('telegram'),
    botToken: secret,
    chatId: z.union([z.string().min(1), z.int()], 'must be a chat id or a @name'),
    apiUrl: z.string().default('https://api.telegram.org'),
  }),
  z.strictObject({
    type: z.literal('email'),
    provider: z.literal('smtp').default('smtp'),
    host: z.string().min(1),
    port: z.int().min(1).max(65_535).default(587),
    user: z.string().optional(),
    password: secret.optional(),
    from: address,
    to: z.array(address).min(1),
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
  ], `must be an expression, {and: […]}, {or: […]}, {not: …} or {field, op, value} with an op of ${comparisonSchema.shape.op.options.join(' ')}`),
);

const ruleSchema = z.strictObject({
  id: z.string().min(1),
  name: z.string().optional(),
  events: z.array(z.string().min(1)).min(1).describe('Event names or globs, such as task:* or mission:completed.'),
  channels: z.array(z.string().min(1)).min(1).describe('Names of channels in settings.notifications.channels.'),
  condition: conditionSchema.optional().describe("Over the event's data fields, event and data."),
  severity: z.enum(['info', 'warning', 'critical']).default('info'),
  template: z.string().optional().describe("The message, with {{dot.path}} for the event's fields."),
  cooldownMs: duration.optional().describe('The least time between two messages of this rule.'),
});
export type NotificationRule = z.output<typeof ruleSchema>;

export const scopedRulesSchema = z.strictObject({
  rules: z.array(ruleSchema).default([]),
  inherit: z.boolean().default(false).describe('Matching rules replace those of the wider scope, or with this add to them.'),
});
export type ScopedRules = z.output<typeof scopedRulesSchema>;

export const notificationSettingsSchema = z.strictObject({
  channels: z.record(z.string(), channelSchema).default({}),
  rules: z.array(ruleSchema).default([]),
  retryFor: duration.default(60_000).describe('How long delivery of one message is retried.'),
  retryAtEnd: duration.default(10_000).describe('How long a channel that is down may keep a mission that has ended open.'),
});
