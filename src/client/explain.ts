import type { Journal } from '../core/mission/records';
import type { Decision } from '../core/deadlock/decision';
import { InputError } from '../core/errors';
import type { MissionEvent } from '../core/events/catalogue';
import { explanationsOf, type Explanation } from '../core/explain/explanation';
import { head, quoteList } from '../core/text';
import { readEvents } from '../feed/mission-feed';
import { memoryBlobStore, openBlobStore } from '../store/blobs';
import { questionsOf } from '../store/questions';
import type { Session } from '../worker/session';

export async function explainMission(
  session: Session,
  missionId: string,
  decisions: Decision[],
  decisionId?: string,
): Promise<Explanation[]> {
  const chosen = choose(decisions, decisionId);
  if (chosen.length === 0) return [];
  const events: MissionEvent[] = [];
  const after = chosen.reduce((least, { seq }) => Math.min(least, seq), Infinity);
  for await (const event of readEvents(session, missionId, { after })) events.push(event as MissionEvent);
  const questions = await questionsOf(chosen, openBlobStore(session.home, session.env));
  return explanationsOf(chosen, { decisions, events, questions });
}

/** As `Mission.explain`, from an export. It needs no server. */
export async function explainFile(path: string, decisionId?: string): Promise<Explanation[]> {
  const { openExport, readContents } = await import('../store/export-file.js');
  const { journals, payloads } = await readContents(await openExport(path));
  if (journals.length === 0) {
    throw new InputError(
      `${path} holds only histories, with no record of decisions. Run "unknot replay" to derive them.`,
    );
  }
  const all = <Key extends 'events' | 'decisions'>(key: Key): Journal[Key] =>
    journals.flatMap<unknown>((journal) => journal[key]) as Journal[Key];
  const decisions = all('decisions');
  const chosen = choose(decisions, decisionId);
  const questions = await questionsOf(chosen, memoryBlobStore(payloads));
  return explanationsOf(chosen, { decisions, events: all('events'), questions });
}

/** `d2` may be given as `2`. */
function choose(decisions: Decision[], decisionId?: string): Decision[] {
  if (decisionId === undefined) return decisions;
  const chosen = decisions.filter(({ id }) => id === decisionId || id === `d${decisionId}`);
  if (chosen.length > 0) return chosen;
  const ids = decisions.map(({ id }) => id);
  throw new InputError(
    `There is no decision "${head(decisionId, 200)}". The mission has ${quoteList(ids, 10) || 'none'}.`,
  );
}
