import { EnvironmentError } from '../../core/errors';
import type { ReportRequest } from '../../core/requests';
import { summaryAs } from '../../core/summary/text';
import { connected, type JsonOption } from '../connected';
import { missionOrLatest } from '../latest-mission';
import { print, printJson } from '../output';

export async function run(
  id: string | undefined,
  { json, markdown }: JsonOption & { markdown?: boolean },
): Promise<void> {
  const format = json ? 'json' : markdown ? 'markdown' : 'text';
  const text =
    (await fromOwnWorker(id, format)) ??
    (await connected(async (unknot) => summaryAs(format, await (await missionOrLatest(unknot, id)).summary())));
  if (json) printJson(JSON.parse(text));
  else print(text);
}

/** A task has no key, and in a sandbox no way to Temporal. Undefined unless it is a task that asks about its own mission. */
async function fromOwnWorker(id: string | undefined, format: ReportRequest['format']): Promise<string | undefined> {
  const own = process.env.UNKNOT_MISSION_ID;
  if (own === undefined || (id ?? own) !== own) return undefined;
  const { canPutRequests, putRequest } = await import('../../runner/put-request.js');
  if (!canPutRequests()) return undefined;
  const { ok, text } = await putRequest({ type: 'report', format });
  if (!ok) throw new EnvironmentError(text);
  return text;
}
