import type { Client } from '@temporalio/client';
import type { Home } from '../system/home';
import { forgetVariables, readVariables } from '../system/mission-variables';
import { unlessGone } from './grpc-errors';

/** A command saves the variables just before it starts the mission. After this long, it has failed to. */
const LONGEST_LAUNCH = 120_000;

/** Removes the shell's variables of a mission that has ended, but not those that a `resume` is about to use. */
export async function forgetEndedVariables(home: Home, client: Client, missionId: string): Promise<void> {
  if (!readVariables(home, missionId)) return;
  const workflow = await client.workflow.getHandle(missionId).describe().catch(unlessGone);
  if (workflow?.status.name === 'RUNNING') return;
  forgetVariables(home, missionId, Math.max(Number(workflow?.closeTime ?? 0), Date.now() - LONGEST_LAUNCH));
}
