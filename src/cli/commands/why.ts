import type { MissionReport } from '../../core/events/views';
import { whyText } from '../../core/mission/views/why-text';
import { causesOf } from '../../core/summary/summary';
import { causeLines } from '../../core/summary/text';
import { connected, remindOfWorker, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';

export function run(id: string | undefined, taskId: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const mission = await missionOrLatest(unknot, id);
    const chain = await mission.why(taskId);
    if (json) printJson(chain);
    else
      print(
        chain.length > 0 ? whyText(chain, taskId !== undefined) : whyEnded(await mission.status(), taskId?.normalize()),
      );
    if (chain.length > 0) await remindOfWorker(unknot, mission.id);
  });
}

function whyEnded(report: MissionReport, taskId: string | undefined): string {
  const task = report.tasks.find(({ id }) => id === taskId);
  const own = [taskId, ...(task?.items ?? [])];
  const causes = causesOf(report).filter(
    ({ taskIds, blocked }) => !task || [...taskIds, ...blocked].some((id) => own.includes(id)),
  );
  if (task && causes.length === 0)
    return `"${task.id}" is ${task.status}. ${task.skipReason ?? task.error ?? ''}`.trim();
  const state = `Mission ${report.missionId} is ${report.status}, and waits for nothing.`;
  const error = causes.length === 0 && report.error ? ` ${report.error}.` : '';
  return [state + error, ...causeLines(causes).map((lines) => lines.join('\n'))].join('\n\n');
}
