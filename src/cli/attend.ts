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
import { ensureCleanUp } from '../temporal/clean-up';
import { forgetEndedVariables } from '../temporal/ended-variables';
import type { Session } from '../worker/session';
import { diskFilled, serverStopped, type JsonOption } from './connected';
import { print, printJson, tell } from './output';
import { progressView } from './progress-view';
import { untilSignalled } from './signals';
import { StandByWorker } from './stand-by-worker';

interface Attendance {
  plan?: Plan;
  /** The command that carries on after an interruption. */
  again: string;
  /** Events from before this time are not told. */
  since?: number;
}

/** Shows the mission until it ends, and returns the exit code. With `plan`, it starts the mission first. */
export async function attend(
  unknot: Missions,
  mission: Mission,
  { plan, again, since }: Attendance,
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
  let interrupted: string | undefined;
  try {
    await worker.startIfAlone();
    if (plan) await launch(session, mission.id, plan, [plan]);
    await announce(mission);
    const broken = Promise.race([worker.watch(mission.id), serverStopped(unknot), diskFilled(unknot, mission.id)]);
    mission.on('*', (_data, event) => view.show(event));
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

export async function announce(mission: Mission): Promise<void> {
  const url = await mission.url();
  tell(`Mission ${mission.id}${url ? `\nWeb UI: ${url}` : ''}`);
}

export function conclude(report: MissionReport, { json }: JsonOption): number {
  if (json) printJson(report);
  else
    print(`
${summaryText(summaryOf(report, [], Date.now()), { short: true })}`);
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
