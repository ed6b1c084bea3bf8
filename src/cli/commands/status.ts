import { connected, remindOfWorker, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { reportText } from '../report-text';

export function run(id: string, { json }: JsonOption): Promise<void> {
  return connected(async (unknot) => {
    const report = await unknot.mission(id).status();
    if (json) printJson(report);
    else print(reportText(report));
    if (!report.endedAt) await remindOfWorker(unknot, id);
  });
}
