import type { Context } from '@temporalio/activity';
import { currentContext } from '../host/activity-scope';
import { missionIdOf } from '../core/ids';
import { readFolderEnv } from '../spec';
import { AGENT_VARIABLE } from '../system/caller';
import { KEY_VARIABLE } from '../system/encryption';
import type { Home } from '../system/home';
import { readVariables } from '../system/mission-variables';

export interface EnvironmentSettings {
  folder: string;
  home: Home;
  env: NodeJS.ProcessEnv;
  /** The worker was started for one mission, in that mission's shell, so other missions must not inherit `env`. */
  borrowsEnv?: boolean;
}

/** Returns a function that gives the environment of the calling activity's mission, or outside one the worker's. */
export function missionEnvironment(settings: EnvironmentSettings, embedded: boolean): () => NodeJS.ProcessEnv {
  const { folder, home, borrowsEnv } = settings;
  // An agent may have started this worker. Only the missions that the agent started are its work.
  const env: NodeJS.ProcessEnv = { ...settings.env, [AGENT_VARIABLE]: undefined };
  const defaults = readFolderEnv(folder);
  const ofWorker = { ...defaults, ...env };
  const ofActivity = new WeakMap<Context, NodeJS.ProcessEnv>();

  function read({ info }: Context): NodeJS.ProcessEnv {
    const workflowId = info.workflowExecution?.workflowId;
    const own = workflowId && readVariables(home, missionIdOf(workflowId));
    if (!own) return ofWorker;
    const key = { [KEY_VARIABLE]: env[KEY_VARIABLE] };
    return borrowsEnv
      ? { ...own.defaults, ...own.shell, ...key }
      : { ...defaults, ...own.defaults, ...env, ...own.shell };
  }

  return () => {
    const context = embedded ? currentContext() : undefined;
    if (!context) return ofWorker;
    if (!ofActivity.has(context)) ofActivity.set(context, read(context));
    return ofActivity.get(context)!;
  };
}
