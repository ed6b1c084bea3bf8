import { existsSync } from 'node:fs';
import type { ResumeOptions } from '../../client/resume';
import { InputError } from '../../core/errors';
import { shellWord } from '../../core/text';
import { parseParams } from '../../spec/parameters';
import { attend } from '../attend';
import { connected, tellWhoseVariables, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { previewText, tellIfBehind, tellIfChanged } from '../resume-text';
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
    if (/\.(ya?ml|json)$/.test(id) && existsSync(id) && !(await unknot.has(id)))
      throw new InputError(
        `The mission's id comes before the file: unknot resume ID ${shellWord(id)}. "unknot list" shows the ids.`,
      );
    const mission = unknot.mission(id);
    if (dryRun || file !== undefined || from !== undefined) {
      const preview = await mission.previewResume(given);
      for (const warning of preview.warnings) tell(`warning: ${warning}`);
      if (json && dryRun) printJson(preview);
      else (json ? tell : print)(previewText(preview));
    }
    if (file === undefined) await tellIfChanged(unknot.session, id);
    await tellIfBehind(unknot.session, id);
    if (dryRun) return;

    const since = Date.now();
    await mission.resume(given);
    tellWhoseVariables(unknot);
    if (follow) return attend(unknot, mission, { again: `unknot resume ${shellWord(id)} --follow`, since }, options);
    return confirm(unknot, mission, options, `Mission ${id} carries on.`);
  });
}
