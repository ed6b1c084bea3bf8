import { missionIdOf } from '../src/core/ids';
import type { Home } from '../src/system/home';
import { translatorFor } from '../src/system/moves';
import { currentContext } from '../src/host/activity-scope';
import type { Host } from '../src/host/host';
import { followWorktree } from './worktree';

/** The fields of an activity's input that name a folder of the project. */
const FOLDERS = new Set(['cwd', 'workDir', 'root']);

/** Gives activities the folders of a project that was renamed or copied as they are now. */
export function relocated<Group extends object>(host: Host, group: Group): Group {
  const entries = Object.entries(group as Record<string, (input: unknown) => Promise<unknown>>);
  return Object.fromEntries(
    entries.map(([name, activity]) => [
      name,
      async (input: unknown) => activity(await followWorktree(host, relocate(host.home, input))),
    ]),
  ) as Group;
}

function relocate(home: Home, input: unknown): unknown {
  const workflowId = currentContext()?.info.workflowExecution?.workflowId;
  const translate = input !== undefined && workflowId && translatorFor(home, missionIdOf(workflowId));
  if (!translate) return input;
  return JSON.parse(JSON.stringify(input), (field, value: unknown) =>
    FOLDERS.has(field) && typeof value === 'string' ? translate(value) : value,
  );
}
