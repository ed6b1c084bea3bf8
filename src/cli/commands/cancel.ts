import type { MissionReport } from '../../core/events/views';
import { oneLine } from '../../core/text';
import type { JsonOption } from '../connected';
import { approvalText } from '../report-text';
import { steer } from '../steering';

export function run(id: string, options: JsonOption): Promise<void> {
  return steer(id, options, outcomeOf, (mission) => mission.cancel());
}

function outcomeOf({ missionId, endedAt, status, error, approvals }: MissionReport): string {
  if (!endedAt)
    return [
      `Mission ${missionId} is cancelled, and its clean-up waits for a person.`,
      ...approvals.map(approvalText),
    ].join('\n');
  return status === 'failed'
    ? `Mission ${missionId} has ended: ${oneLine(error!, 500)}.`
    : `Mission ${missionId} was cancelled.`;
}
