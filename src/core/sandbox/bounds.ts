// What a task's sandbox allows, from the settings, its agent and the task itself.
import { possibleAgents, type Staffing } from '../plan/facts';
import type { TaskSpec } from '../plan/schema';
import type { SandboxSetting } from '../plan/schema/sandbox';

export interface Bounds {
  write: string[];
  hide: string[];
  network: string[];
}

type Level = { sandbox?: SandboxSetting } | undefined;

/** The last level that says anything turns it on or off, and the lists of all levels add up. */
export function boundsOf(...levels: Level[]): Bounds | undefined {
  const settings = levels.flatMap((level) => level?.sandbox ?? []);
  if (!settings.at(-1)) return undefined;
  const all = (list: keyof Bounds): string[] => [
    ...new Set(settings.flatMap((setting) => (typeof setting === 'object' ? (setting[list] ?? []) : []))),
  ];
  return { write: all('write'), hide: all('hide'), network: all('network') };
}

/** A subtask's own agent may hide more from it, but allows it nothing. */
export function inheritedBounds(subtask: Level, ...agents: Level[]): Bounds {
  return { ...boundsOf(subtask)!, hide: boundsOf(...agents, subtask)!.hide };
}

/** A task that its first agent did in a sandbox stays in one when another takes over, and what was hidden stays so. */
export function boundsAfterHandOver(settings: Level, first: Level, current: Level, task: Level): Bounds | undefined {
  const [before, own] = [first, current].map((agent) => boundsOf(settings, agent, task));
  return before && own ? { ...own, hide: [...new Set([...own.hide, ...before.hide])] } : (own ?? before);
}

export interface SandboxPlan {
  settings: Staffing['settings'] & NonNullable<Level>;
  team: (Staffing['team'][number] & NonNullable<Level>)[];
  tasks: Pick<TaskSpec, 'assignTo' | 'retryPolicy' | 'sandbox'>[];
}

/** The sandboxes that the plan's tasks may have, under any agent that may come to do them. */
export function possibleBounds(plan: SandboxPlan): Bounds[] {
  return plan.tasks.flatMap((task) => {
    const names = possibleAgents(plan, task);
    const agents = plan.team.filter(({ name }) => names.includes(name));
    return (agents.length > 0 ? agents : [undefined]).flatMap((agent) => boundsOf(plan.settings, agent, task) ?? []);
  });
}

export const asksForSandbox = (plan: SandboxPlan): boolean => possibleBounds(plan).length > 0;

/** Something that a sandbox kept a task from doing. */
export interface SandboxDenial {
  action: 'write' | 'read' | 'connect';
  /** A path, or a host. */
  target: string;
  /** The setting that would allow it, or why none does. */
  advice: string;
}

export const allowedBy = (list: 'write' | 'network', entry: string): string =>
  `To allow that, add ${JSON.stringify(entry)} to sandbox.${list}.`;

export function denialText({ action, target, advice }: SandboxDenial): string {
  return `The sandbox refused to ${action === 'connect' ? 'connect to' : action} ${target}. ${advice}`;
}

/** For an agent, whose own tools would show it only a read-only disk and a dead network. */
export function boundsText({ write, network }: Bounds): string {
  return (
    `You work in a sandbox. You can write only to ${['your working folder', '$TMPDIR', ...write].join(', ')}, ` +
    `and reach ${network.length > 0 ? `only these hosts: ${network.join(', ')}` : 'no network'}. ` +
    'Credentials are hidden, and you cannot create or move git branches. Do not try to get around this. If the task needs more, ' +
    'say in your answer which path should be added to sandbox.write, or which host to sandbox.network.'
  );
}
