import type { Agent, TaskSpec } from '../plan/schema';

/** What does a task's work. */
export type TaskKind =
  | { kind: 'shell'; command: string }
  /** A command that stays up while other tasks use it. */
  | { kind: 'service'; command: string; ready: string }
  /** Any program that takes a prompt. It keeps no session, so to carry on it is started again. */
  | { kind: 'command-agent'; agent: Agent }
  /** A known agent program, whose calls to its model Unknot sees only afterwards. */
  | { kind: 'preset'; agent: Agent }
  /** Its loop runs in the workflow, so it can be rolled back. */
  | { kind: 'built-in'; agent: Agent };

export function taskKind(spec: TaskSpec, agent: Agent | undefined): TaskKind {
  if (spec.service) return { kind: 'service', command: spec.run!, ready: spec.service.ready };
  if (!agent) return { kind: 'shell', command: spec.run! };
  return { kind: agent.preset ? 'preset' : agent.command ? 'command-agent' : 'built-in', agent };
}
