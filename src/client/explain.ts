import type { Decision } from '../core/deadlock/decision';
import { InputError } from '../core/errors';
import type { MissionEvent } from '../core/events/catalogue';
import { explanationsOf, promptOf, type Explanation, type Question } from '../core/explain/explanation';
import { head, quoteList } from '../core/text';
import type { BlobRef } from '../core/work';
import { MissingBlobError, openBlobStore, type BlobStore } from '../runtime/blobs';
import type { Unknot } from './unknot';

export type { Explanation };

/** A mission's decisions, or the one named, each with its evidence and what happened next. */
export async function explain(unknot: Unknot, missionId: string, decisionId?: string): Promise<Explanation[]> {
  const mission = unknot.mission(missionId);
  const decisions = selectDecisions(await mission.decisions(), decisionId);
  if (decisions.length === 0) return [];
  const events: MissionEvent[] = [];
  const after = decisions.reduce((least, { seq }) => Math.min(least, seq), Infinity);
  for await (const event of mission.events({ after })) if (event.seq !== null) events.push(event as MissionEvent);
  const { home, env } = unknot.session;
  return explanationsOf(decisions, events, await questionsOf(decisions, openBlobStore(home, env)));
}

/** `d2` may be given as `2`. */
export function selectDecisions(decisions: Decision[], decisionId?: string): Decision[] {
  if (decisionId === undefined) return decisions;
  const chosen = decisions.filter(({ id }) => id === decisionId || id === `d${decisionId}`);
  if (chosen.length > 0) return chosen;
  const known =
    decisions.length > 0
      ? quoteList(
          decisions.map(({ id }) => id),
          10,
        )
      : 'none';
  throw new InputError(`There is no decision "${head(decisionId, 200)}". The mission has ${known}.`);
}

/** What the model was asked for these decisions, as far as `blobs` still has it. */
export async function questionsOf(decisions: Decision[], blobs: BlobStore): Promise<Map<BlobRef, Question>> {
  const questions = new Map<BlobRef, Question>();
  for (const ref of new Set(decisions.flatMap((decision) => promptOf(decision) ?? []))) {
    try {
      questions.set(ref, JSON.parse((await blobs.get(ref)).toString()));
    } catch (error) {
      if (!(error instanceof MissingBlobError)) throw error;
    }
  }
  return questions;
}
