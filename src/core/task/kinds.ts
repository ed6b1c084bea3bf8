import type { Agent, TaskSpec } from '../plan/schema';
import type { OwnCode } from '../plan/schema/task';

/** What does a task's work. */
export type TaskKind =
  | { kind: 'shell'; command: string }
  /** A command that stays up while other tasks use it. */
  | { kind: 'service'; command: string; ready: string }
  /** The user's own Temporal code. */
  | ({ kind: 'workflow' | 'activity' } & OwnCode)
  /** Any program that takes a prompt. It keeps no session, so to carry on it is started again. */
  | { kind: 'command-agent'; agent: Agent }
  /** A known agent program, whose calls to its model Unknot sees only afterwards. */
  | { kind: 'preset'; agent: Agent }
  /** Its loop runs in the workflow, so it can be rolled back. */
  | { kind: 'built-in'; agent: Agent };

export function taskKind(spec: TaskSpec, agent: Agent | undefined): TaskKind {
  if (spec.service) return { kind: 'service', command: spec.run!, ready: spec.service.ready };
  const code = ownCodeOf(spec);
  if (code) return code;
  if (!agent) return { kind: 'shell', command: spec.run! };
  return { kind: agent.preset ? 'preset' : agent.command ? 'command-agent' : 'built-in', agent };
}

export function ownCodeOf({
  workflow,
  activity,
}: Pick<TaskSpec, 'workflow' | 'activity'>): (TaskKind & { kind: 'workflow' | 'activity' }) | undefined {
  return workflow ? { kind: 'workflow', ...workflow } : activity && { kind: 'activity', ...activity };
}

/** What events give as `agentName`. */
export const performerOf = (spec: TaskSpec, agent = spec.assignTo): string => agent ?? ownCodeOf(spec)?.kind ?? 'shell';

/** Temporal's keys go from 1, which is first, to 5. Its default is 3, as that of `priority` is 1. */
export const priorityKeyOf = ({ priority }: TaskSpec): number => Math.min(5, Math.max(1, 4 - Math.round(priority)));
