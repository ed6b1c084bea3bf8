// Holds what the workflows derive in a replay against what they derived when they ran.
import { knotFor } from '../core/deadlock/across';
import type { Journal } from '../core/mission/records';
import type { Decision, Finding } from '../core/deadlock/decision';
import { firstDifference } from '../core/explain/difference';
import type { BlobStore } from '../store/blobs';
import { valueOf } from '../temporal/plain-payloads';
import type { HistoryEvent, Mismatch } from './history';

/** `eventId` is the start of the workflow task in which the value was derived. */
export interface Derived {
  findings: { eventId: number; value: Finding[] }[];
  decisions: { eventId: number; value: Decision }[];
}

/** A signal too many or too few is a difference in commands, which Temporal reports. */
export async function compareFindings(
  events: HistoryEvent[],
  { findings }: Derived,
  blobs: BlobStore,
): Promise<Mismatch | undefined> {
  let index = 0;
  for (const { eventId, signalExternalWorkflowExecutionInitiatedEventAttributes: signal } of events) {
    if (signal?.signalName !== 'findings') continue;
    const derived = findings[index++];
    if (!derived) break;
    const payload = signal.input?.payloads?.[0];
    const cause = firstDifference(
      payload && (await valueOf(payload, { blobs, codecs: [] })),
      derived.value,
      'findings',
    );
    if (cause) return { eventId: Number(eventId), cause };
  }
  return undefined;
}

/** The journal of a running mission is read before its history, which may therefore hold later decisions. */
export function compareDecisions(
  events: HistoryEvent[],
  { decisions }: Derived,
  journal: Journal | undefined,
  reachedEnd: boolean,
): Mismatch | undefined {
  if (!journal) return undefined;
  const lastSeq = journal.events.at(-1)?.seq ?? 0;
  for (const [index, { eventId, value }] of decisions.entries()) {
    const recorded = journal.decisions[index];
    if (!recorded && value.seq >= lastSeq) return undefined;
    const cause = recorded
      ? firstDifference(recorded, value, recorded.id)
      : `the code now decides ${value.action} for "${value.taskId}", which is not on record`;
    if (cause) return { eventId, cause };
  }
  const lost = reachedEnd && journal.decisions[decisions.length];
  if (!lost) return undefined;
  const at = events.find(({ eventTime }) => millisecondsOf(eventTime) >= Date.parse(lost.ts)) ?? events.at(-1)!;
  return {
    eventId: Number(at.eventId),
    cause: `${lost.id}, ${lost.action} for "${lost.taskId}", is on record, but the code no longer decides it`,
  };
}

export function millisecondsOf(time: HistoryEvent['eventTime']): number {
  return Number(time?.seconds ?? 0) * 1000 + (time?.nanos ?? 0) / 1e6;
}

/** The verdicts and knots to which no decision answers: they wait for a person, came too late, or are still on their way. */
export function pendingOf(missionId: string, findings: Finding[], decisions: Decision[]): Finding[] {
  const keyOf = (taskId: string, about: unknown): string => JSON.stringify([taskId, about]);
  const seen = new Set(
    decisions.map((decision) =>
      keyOf(
        decision.taskId,
        decision.kind === 'dependency' ? decision.evidence.task.epoch : decision.evidence.cycle.agents,
      ),
    ),
  );
  const isNew = (key: string): boolean => !seen.has(key) && seen.add(key).has(key);
  return findings.flatMap((finding): Finding[] => {
    if (finding.type === 'blocked' || finding.type === 'postponed') return [];
    if (finding.type === 'shared-knot') {
      const knot = knotFor(missionId, finding.knot);
      return knot && isNew(keyOf(knot.taskId, knot.cycle.agents)) ? [{ type: 'knots', knots: [knot] }] : [];
    }
    if (finding.type === 'knots') {
      const knots = finding.knots.filter(({ taskId, cycle }) => isNew(keyOf(taskId, cycle.agents)));
      return knots.length > 0 ? [{ ...finding, knots }] : [];
    }
    const verdicts = finding.verdicts.filter(({ taskId, epoch }) => isNew(keyOf(taskId, epoch)));
    return verdicts.length > 0 ? [{ ...finding, verdicts }] : [];
  });
}
