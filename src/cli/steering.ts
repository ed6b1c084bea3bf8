import type { Mission } from '../client/mission';
import type { Missions } from '../client/missions';
import { splitRequestId, type ApprovalAnswer } from '../core/approvals';
import { connected, currentUser, remindOfWorker, type JsonOption } from './connected';
import { print, printJson } from './output';

/** Tells a mission something, and says that it was heard. With `--json` that is the mission's status. */
export function steer(
  id: string,
  { json }: JsonOption,
  said: string,
  act: (mission: Mission, unknot: Missions) => Promise<void>,
): Promise<void> {
  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    await act(mission, unknot);
    const report = await mission.status();
    if (json) printJson(report);
    else print(said);
    if (!report.endedAt && report.status !== 'paused') await remindOfWorker(unknot, id);
  });
}

export function answerRequest(
  requestId: string,
  ruling: ApprovalAnswer['ruling'],
  options: JsonOption & { feedback?: string },
): Promise<void> {
  return connected(async (unknot) => {
    await unknot.answer({ requestId, ruling, feedback: options.feedback, by: currentUser() });
    const status = { approve: 'approved', reject: 'rejected', revise: 'revised' }[ruling];
    if (options.json) printJson({ requestId, status });
    else print(`Request ${requestId} was ${status}.`);
    await remindOfWorker(unknot, splitRequestId(requestId)!.missionId);
  });
}
