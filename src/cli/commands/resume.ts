import { relative } from 'node:path';
import type { ResumeOptions } from '../../client/resume';
import type { MissionReport } from '../../core/events/views';
import { shellWord } from '../../core/text';
import { parseParams } from '../../spec/parameters';
import { translatorFor } from '../../system/moves';
import type { Session } from '../../worker/session';
import { attend } from '../attend';
import { connected, tellWhoseVariables, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { previewText, tellIfChanged } from '../resume-text';
import { confirm } from '../steering';

interface Options extends JsonOption {
  from?: string;
  param?: string[];
  dryRun?: boolean;
  follow?: boolean;
}

export function run(id: string, file: string | undefined, options: Options): Promise<number | void> {
  const { from, param, dryRun, follow, json } = options;
  const given: ResumeOptions = { file, from, params: param && parseParams(param) };
  return connected(async (unknot) => {
    const mission = unknot.mission(id);
    if (dryRun || file !== undefined || from !== undefined) {
      const preview = await mission.previewResume(given);
      for (const warning of preview.warnings) tell(`warning: ${warning}`);
      if (json && dryRun) printJson(preview);
      else (json ? tell : print)(previewText(preview));
    }
    // One that no worker has read yet has no report.
    if (file === undefined)
      await mission.status().then(
        (report) => noteChanges(unknot.session, report),
        () => {},
      );
    if (dryRun) return;

    const since = Date.now();
    await mission.resume(given);
    tellWhoseVariables(unknot);
    if (follow) return attend(unknot, mission, { again: `unknot resume ${shellWord(id)} --follow`, since }, options);
    return confirm(unknot, mission, options, `Mission ${id} carries on.`);
  });
}

function noteChanges({ home }: Session, report: MissionReport): void {
  const { file, missionId } = report;
  if (file) tellIfChanged(report, relative(process.cwd(), translatorFor(home, missionId)?.(file.path) ?? file.path));
}
