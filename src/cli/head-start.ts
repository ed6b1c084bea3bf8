// Loading Temporal's client takes longer than a short mission. `unknot up` has it loaded, so `run` asks the API of that
// process to start the mission and to tell its first events. All that needs more care is left to the usual way.
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { lendVariables } from '../client/launch';
import type { MissionReport } from '../core/events/views';
import type { Plan } from '../core/plan/schema';
import { knownToken } from '../server/token';
import type { UnknotEvent } from '../store/event-log';
import { Keys } from '../system/encryption';
import { forgetVariables } from '../system/mission-variables';
import type { Session } from '../worker/session';

/** After this long, the command goes on by itself. */
const PATIENCE = 1000;
/** The server checks a plan again, during which it serves nobody else. */
const MAX_TASKS = 200;

export interface HeadStart {
  /** The number of the last event that was shown. With none, the mission may or may not have been started. */
  shown: number;
  /** As the workflow gave it. Set if the mission has completed, and has left nothing to wait for. */
  report?: MissionReport;
}

/** For a mission with a new id. Undefined if no server was asked to start it. */
export async function headStart(
  session: Session,
  missionId: string,
  plan: Plan,
  show: (event: UnknotEvent) => void,
  patienceMs = PATIENCE,
): Promise<HeadStart | undefined> {
  const api = session.embedded && session.workers().find((worker) => worker.api)?.api;
  if (!api || new Keys(session.env).isOn || plan.tasks.length > MAX_TASKS) return undefined;
  const leaving = new AbortController();
  const timer = setTimeout(() => leaving.abort(), patienceMs);
  const call = async (path: string, body?: object): Promise<IncomingMessage> => {
    const sent = request(`${api}/projects/${encodeURIComponent(plan.settings.project)}/${path}`, {
      method: body ? 'POST' : 'GET',
      headers: {
        authorization: `Bearer ${await knownToken(session.home, session.env)}`,
        'content-type': 'application/json',
      },
      signal: leaving.signal,
      agent: false,
    }).on('error', () => {});
    const [response] = (await once(sent.end(JSON.stringify(body)), 'response')) as [IncomingMessage];
    if (response.statusCode! >= 300) throw new Error(`The server answered ${response.statusCode}.`);
    return response.on('error', () => {});
  };

  let progress: HeadStart | undefined;
  try {
    const stream = await call(`events?missionId=${encodeURIComponent(missionId)}`);
    await lendVariables(session, missionId);
    progress = { shown: 0 };
    call('missions', { mission: plan, id: missionId, start: true }).catch(() => leaving.abort());
    for await (const line of createInterface({ input: stream, signal: leaving.signal })) {
      const event = line.startsWith('data: ') && (JSON.parse(line.slice('data: '.length)) as UnknotEvent);
      if (!event || event.seq !== progress.shown + 1) continue;
      show(event);
      progress.shown = event.seq;
      if (event.event !== 'mission:completed') continue;
      const { report } = event.data;
      if (!isAllOver(plan, report)) break;
      forgetVariables(session.home, missionId, Date.parse(report.endedAt!));
      return { ...progress, report };
    }
  } catch {
    // The usual way either works or names the cause.
  } finally {
    clearTimeout(timer);
    leaving.abort();
  }
  return progress;
}

/** Otherwise there is a clean-up or a notification to wait for, or there are agents' steps to show. */
function isAllOver({ team, settings }: Plan, { status, branch }: MissionReport): boolean {
  const hasChannels = Object.keys(settings.notifications.channels).length > 0;
  return status === 'completed' && !branch && team.length === 0 && !hasChannels;
}
