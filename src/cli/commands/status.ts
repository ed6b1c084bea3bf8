import { connected, remindOfWorker, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';
import { reportText } from '../report-text';

export function run(id: string | undefined, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const report = await (await missionOrLatest(unknot, id)).status();
    if (json) printJson(report);
    else print(reportText(report));
    if (!report.endedAt) await remindOfWorker(unknot, report.missionId);
  });
}
