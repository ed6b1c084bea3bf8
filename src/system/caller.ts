// Whether this process is part of a task, by the variables that a task's commands get. This stops an eager agent from
// answering for a person. One that means harm can unset them.
import { ConflictError } from '../core/errors';
import type { Home } from './home';
import { RUN_VARIABLE } from './process-tree';

/** Set, to the state folder of its mission, for all that an agent starts. */
export const AGENT_VARIABLE = 'UNKNOT_AGENT';

/** For what only a person may do. An agent may still steer missions of another state folder, as tests do. */
export function refuseAgent({ env, home }: { env: NodeJS.ProcessEnv; home: Home }, action: string): void {
  if (env[AGENT_VARIABLE] !== home.path) return;
  throw new ConflictError(
    `Only a person may ${action}, and this is an agent's task. Finish what you can, and say in your answer what you need.`,
  );
}

/** How the record of this mission names the shell task that is calling, if one is. */
export function callingTask(
  { env, home }: { env: NodeJS.ProcessEnv; home: Home },
  missionId: string,
): string | undefined {
  if (!env[RUN_VARIABLE] || env.UNKNOT_HOME !== home.path) return undefined;
  const mission = env.UNKNOT_MISSION_ID === missionId ? '' : ` of mission ${env.UNKNOT_MISSION_ID}`;
  return `task "${env.UNKNOT_TASK_ID}"${mission}`;
}

/** The mission of the task that is calling, if one is. */
export function ownMission({ env, home }: { env: NodeJS.ProcessEnv; home: Home }): string | undefined {
  return env[RUN_VARIABLE] && env.UNKNOT_HOME === home.path ? env.UNKNOT_MISSION_ID : undefined;
}
