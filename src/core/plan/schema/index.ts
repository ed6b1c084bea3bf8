export type { Agent } from './agent';
export type { Budget, Price } from './budget';
export type { Dimension, Expectation, ExpectedOutcome, Metric } from './expectation';
export type { ApprovalGate, EscalationLevel, QualityGate } from './gates';
export type { MissionDocument, Plan } from './mission';
export type { Channel, NotificationRule, RuleCondition, ScopedRules } from './notifications';
export type { Settings } from './settings';
export type { Claim, Reference, Shell, TaskDocument, TaskSpec } from './task';
