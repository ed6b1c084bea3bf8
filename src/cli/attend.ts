// What `run` and `resume --follow` do while a mission runs.
import { launch } from '../client/launch';
import type { Mission } from '../client/mission';
import type { Missions } from '../client/missions';
import type { MissionReport } from '../core/events/views';
import { deadlockWorkflowId } from '../core/ids';
import type { Plan } from '../core/plan/schema';
import { summaryOf } from '../core/summary/summary';
import { summaryText } from '../core/summary/text';
import { shellWord } from '../core/text';
import { untilClosed } from '../feed/locate';
import { MissionReader } from '../feed/reader';
import { lastLineOf } from '../feed/task-logs';
import type { UnknotEvent } from '../store/event-log';
import { ensureCleanUp } from '../temporal/clean-up';
import { embeddedStatus, workflowUrl } from '../temporal/cluster';
import { forgetEndedVariables } from '../temporal/ended-variables';
import type { Session } from '../worker/session';
import { diskFilled, serverStopped, type JsonOption } from './connected';
import { headStart } from './head-start';
import { print, printJson, tell } from './output';
import { progressView } from './progress-view';
import { untilSignalled } from './signals';
import { StandByWorker } from './stand-by-worker';

interface Attendance {
  plan?: Plan;
  /** The id was made up just now, so Temporal has not been asked about it. */
  hasNewId?: boolean;
  /** The command that carries on after an interruption. */
  again: string;
  /** Events from before this time are not told. */
  since?: number;
}

/** Shows the mission until it ends, and returns the exit code. With `plan`, it starts the mission first. */
export async function attend(
  unknot: Missions,
  mission: Mission,
  { plan, hasNewId, again, since }: Attendance,
  options: JsonOption,
): Promise<number> {
  const { session } = unknot;
  const signalled = untilSignalled();
  const worker = new StandByWorker(session);
  const view = progressView(
    since,
    (taskId, attempt) => lastLineOf(session.home, mission.id, taskId, attempt),
    async () => (await new MissionReader(session, mission.id).totals())?.usage,
  );
  const showEarly = (event: UnknotEvent): void => {
    if (event.seq === 1)
      announce(mission.id, workflowUrl({ ...embeddedStatus(session.home), namespace: 'default' }, mission.id));
    view.show(event);
  };
  let interrupted: string | undefined;
  try {
    const early = plan && hasNewId ? await headStart(session, mission.id, plan, showEarly) : undefined;
    if (early?.report) {
      view.close();
      return conclude(await mission.completed(early.report), options);
    }
    const shown = early?.shown ?? 0;
    await worker.startIfAlone();
    if (plan && !(early && (await unknot.has(mission.id)))) await launch(session, mission.id, plan, [plan]);
    if (shown === 0) announce(mission.id, await mission.url());
    const broken = Promise.race([worker.watch(mission.id), serverStopped(unknot), diskFilled(unknot, mission.id)]);
    mission.on('*', (_data, event) => (event.seq ?? Infinity) > shown && view.show(event));
    const outcome = await Promise.race([mission.result(), signalled, broken]).finally(() => view.close());

    if (typeof outcome === 'number') {
      interrupted = mission.id;
      tell(
        worker.isWorking
          ? 'Stopping the tasks that run; no finished work is lost.'
          : 'The mission goes on with its worker.',
      );
      tell(`To carry on: ${again}\nTo give up:  unknot cancel ${shellWord(mission.id)}`);
      return outcome;
    }
    const code = conclude(outcome, options);
    const cleanUp = mayLeaveCleanUp(session, outcome) ? forgetVariables : untilCleanedUp;
    await Promise.race([cleanUp(session, mission.id), signalled, broken]);
    return code;
  } finally {
    view.close();
    session.closing.abort();
    await worker.stop(interrupted);
  }
}

export function announce(missionId: string, url: string | undefined): void {
  tell(`Mission ${missionId}${url ? `\nWeb UI: ${url}` : ''}`);
}

export function conclude(report: MissionReport, { json }: JsonOption): number {
  if (json) printJson(report);
  else print(`\n${summaryText(summaryOf(report, [], Date.now()), { short: true })}`);
  return report.status === 'completed' ? 0 : 1;
}

/**
 * The deadlock workflow cleans up and archives, for which it needs a worker that stays. Even then, whoever typed the
 * command expects worktrees and stopped processes to be gone when it returns.
 */
function mayLeaveCleanUp(session: Session, { status, branch }: MissionReport): boolean {
  return status === 'completed' && !branch && session.workers().some(({ kind }) => kind === 'worker');
}

/** They may hold secrets, so they do not wait for the rest of the clean-up. */
async function forgetVariables(session: Session, missionId: string): Promise<void> {
  await forgetEndedVariables(session.home, (await session.temporal()).client, missionId);
}

async function untilCleanedUp(session: Session, missionId: string): Promise<void> {
  const { client } = await session.temporal();
  const wait = (): ReturnType<typeof untilClosed> =>
    untilClosed(session, deadlockWorkflowId(missionId), session.closing.signal);
  if ((await ensureCleanUp(client, missionId)) && (await wait()).error && (await ensureCleanUp(client, missionId)))
    await wait();
}
