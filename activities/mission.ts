import { existsSync } from 'node:fs';
// The start and the end of a mission, on the host that has its files.
import { rm } from 'node:fs/promises';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { causeOf, InputError } from '../src/core/errors';
import { hostQueue } from '../src/core/ids';
import { KEY_REQUIRED, UNENCRYPTED } from '../src/core/json';
import { unnamedProjectNotices } from '../src/core/locks/notices';
import { HEARTBEAT_TIMEOUT } from '../src/core/plan/limits';
import type { HostInfo } from '../src/core/mission/state';
import type { BlobRef, Output } from '../src/core/work';
import { writeArchive } from '../src/feed/write-archive';
import { retireArchive } from '../src/store/archive';
import { forgetEndedVariables } from '../src/temporal/ended-variables';
import { markCleanedUp, markOpen } from '../src/system/open-missions';
import { hasSearchAttributes } from '../src/temporal/search-attributes';
import { checkMission, checkTask, formatFault, type Plan, type TaskSetting, type TaskSpec } from '../src/spec';
import { FAILURE } from '../workflows/messages';
import { commandActivities, forgetRuns } from './commands';
import { warn } from '../src/host/activity-scope';
import { sendTrace } from '../src/host/tracing';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { expectJob } from '../src/commands/runner-pool';
import { missionTemp } from '../src/commands/sandbox/temp-folder';
import { sandboxRefusal } from '../src/commands/sandbox/refusal';
import { removeFolder } from '../src/worktree/folders';
import { lackOf, missingModel, settingsWithin } from '../src/models';
import { checkCapacities, noticeSameNames } from '../src/temporal/neighbours';
import { closeWorktreesOf, worktreeActivities } from './worktree';

export interface MissionActivities {
  /** The plan goes into the history, so a later change of the schema cannot change how a mission replays. */
  prepareMission(input: {
    missionId: string;
    document: unknown;
  }): Promise<{ plan: Plan; warnings: string[]; surroundings: HostInfo }>;
  surveyHost(input: { missionId: string; plan: Plan }): Promise<HostInfo>;
  checkTask(input: { document: unknown; plan: TaskSetting; hasModelKey: boolean }): Promise<TaskSpec>;
  whichHost(): Promise<string>;
  storeOutputs(input: { missionId: string; outputs: Record<string, string> }): Promise<BlobRef>;
  readOutputTail(output: Output): Promise<string>;
  /** For a task whose workflow was terminated. Returns the branch that keeps its work, if it had any. */
  clearAwayTask(input: { missionId: string; taskId: string; workflowId: string }): Promise<string | undefined>;
  closeMission(input: { missionId: string; keepsScratch: boolean; archives: boolean }): Promise<void>;
}

const BILLED_HEARTBEAT_TIMEOUT = 30_000;

export function missionActivities(host: Host): MissionActivities {
  const { stopRuns } = commandActivities(host);

  async function surveyHost({ missionId, plan }: { missionId: string; plan: Plan }): Promise<HostInfo> {
    const missing = missingModel(plan, host.env);
    if (missing) throw new InputError(`The mission cannot start: ${missing}.`);
    const lack = await sandboxRefusal(host, plan);
    if (lack) throw new InputError(`The mission cannot start: ${lack}`);
    const { client } = Context.current();
    const { isEncrypted } = host.cluster;
    const taskQueue = await callersQueue(host);
    await checkCapacities(client, taskQueue, missionId, plan);
    const { workspace, workDir, worktree } = plan.settings;
    const prepared =
      workspace === 'worktree'
        ? await worktreeActivities(host).prepareBranch({ missionId, workDir, worktree })
        : undefined;
    if (prepared && !prepared.ok) throw new InputError(prepared.failure.message);
    await Promise.all([retireArchive(host.home, missionId), markOpen(host.home, missionId)]);
    // A notice is not worth holding the mission up for.
    const noticed = noticeSameNames(client, taskQueue, missionId, plan).catch(() => {});
    const [attributes] = await Promise.all([hasSearchAttributes(client), noticed]);
    return {
      hostId: host.id,
      hasModelKey: !lackOf(plan.settings.orchestratorModel, host.env),
      hasSearchAttributes: attributes,
      taskQueue,
      isEncrypted,
      commandHeartbeatTimeout: billedHeartbeat(plan, host),
      branch: prepared?.branch,
      root: prepared?.root,
    };
  }

  return {
    prepareMission: ({ missionId, document }) =>
      refusing(async () => {
        if (document === UNENCRYPTED) throw new InputError(KEY_REQUIRED);
        const { plan: written, warnings } = checkMission(document, { folder: host.folder, env: host.env });
        const plan = { ...written, settings: settingsWithin(written, host.env) };
        if (plan.tasks.some(({ run }) => run !== undefined)) expectJob(host.home.path);
        const notices = host.cluster.isEmbedded ? [] : unnamedProjectNotices(plan);
        const surroundings = await surveyHost({ missionId, plan });
        return { plan, warnings: [...warnings.map(formatFault), ...notices], surroundings };
      }),
    surveyHost: (input) => refusing(() => surveyHost(input)),
    checkTask: ({ document, plan }) =>
      refusing(async () => {
        if (document === UNENCRYPTED) throw new InputError(KEY_REQUIRED);
        const spec = checkTask(document, plan);
        const missing = missingModel({ ...plan, tasks: [spec] }, host.env);
        if (missing) throw new InputError(`The task cannot run: ${missing}.`);
        const lack = await sandboxRefusal(host, { ...plan, tasks: [spec] });
        if (lack) throw new InputError(`The task cannot run: ${lack}`);
        return spec;
      }),
    whichHost: async () => host.id,
    storeOutputs: ({ missionId, outputs }) => heartbeating(() => host.blobs.putTails(missionId, outputs)),
    readOutputTail: (output) => heartbeating(() => host.blobs.getTail(output)),

    async clearAwayTask({ missionId, taskId, workflowId }) {
      await stopRuns({ workflowId });
      const closed = await heartbeating(() => closeWorktreesOf(host, missionId, taskId));
      return closed.find(({ branch }) => branch)?.branch;
    },
    async closeMission({ missionId, keepsScratch, archives }) {
      // A frozen worker may get to this only when the mission has been cleaned up by another, and resumed.
      if (await heartbeating(callerHasClosed)) return;
      await stopRuns({ missionId });
      await heartbeating(async () => {
        await closeWorktreesOf(host, missionId);
        await forgetEndedVariables(host.home, Context.current().client, missionId);
        forgetRuns(host.home, missionId);
        if (!keepsScratch) await rm(host.home.scratch(missionId), { recursive: true, force: true });
        if (!keepsScratch && existsSync(missionTemp(host.home, missionId)))
          await removeFolder(missionTemp(host.home, missionId));
        if (archives) {
          await writeArchive({ ...host, client: Context.current().client }, missionId);
          await sendTrace(host, missionId).catch((error) => warn(`Could not send the trace: ${causeOf(error)}`));
        }
        markCleanedUp(host.home, missionId);
      });
    },
  };
}

/** An outside cluster may bill each heartbeat. One who has set `heartbeatTimeout` keeps it for commands too. */
function billedHeartbeat({ settings }: Plan, { cluster }: Host): number | undefined {
  return cluster.isEmbedded || settings.heartbeatTimeout !== HEARTBEAT_TIMEOUT ? undefined : BILLED_HEARTBEAT_TIMEOUT;
}

/** Workers of several task queues may share a state folder, and any of them may take work from its host's queue. */
async function callersQueue(host: Host): Promise<string> {
  const { client, info } = Context.current();
  if (info.taskQueue !== hostQueue(host.id)) return info.taskQueue;
  const { workflowId, runId } = info.workflowExecution!;
  return (await client.workflow.getHandle(workflowId, runId).describe()).taskQueue;
}

async function callerHasClosed(): Promise<boolean> {
  const { client, info } = Context.current();
  const { workflowId, runId } = info.workflowExecution!;
  return (await client.workflow.getHandle(workflowId, runId).describe()).status.name !== 'RUNNING';
}

function refusing<T>(work: () => Promise<T>): Promise<T> {
  return heartbeating(work).catch((error) => {
    throw error instanceof InputError ? ApplicationFailure.nonRetryable(error.message, FAILURE.invalidMission) : error;
  });
}
