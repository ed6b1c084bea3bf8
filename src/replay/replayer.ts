// Runs recorded histories through the workflow code. Temporal checks that the code issues the same commands, but not
// what is in them, so what the code derives is compared with the record here.
import type { History, Payload } from '@temporalio/common/proto-utils';
import { Worker, type InjectedSinks } from '@temporalio/worker';
import type { Journal } from '../core/mission/records';
import type { DecisionSinks } from '../../workflows/sinks';
import type { Decision, Finding } from '../core/deadlock/decision';
import { InputError } from '../core/errors';
import { missionIdOf } from '../core/ids';
import { plural, quoteList } from '../core/text';
import type { BlobRef } from '../core/work';
import { MissingBlobError, type BlobStore } from '../store/blobs';
import { storageIn } from '../temporal/data-converter';
import type { ExportFile } from '../store/export-file';
import { ownChildOf, referencesIn } from '../temporal/histories';
import { packageFile } from '../system/package-files';
import { decodeHistory, type PayloadSource } from '../temporal/plain-payloads';
import { installRuntime } from '../temporal/sdk-runtime';
import { compareDecisions, compareFindings, millisecondsOf, pendingOf, type Derived } from './compare';
import { readHistory, replayable, typeOf, type HistoryEvent, type Mismatch, type Recorded } from './history';

export interface Divergence extends Mismatch {
  workflowId: string;
  runId: string;
  eventType?: string;
}

export interface Replay {
  missionId: string;
  /** Of the first history. */
  workflowId: string;
  histories: number;
  events: number;
  /** As the code derives them now. */
  decisions: Decision[];
  /** What the deadlock workflow proposed and no mission's history shows as carried out. */
  pending: Finding[];
  /** At most one for each history, earliest first. */
  divergences: Divergence[];
  notes: string[];
}

/** `codePath` names a workflow bundle. Throws an InputError for a history that cannot be replayed at all. */
export async function replay(
  file: ExportFile,
  journals: Journal[],
  source: PayloadSource,
  codePath = packageFile('dist', 'workflow-bundle.js'),
): Promise<Replay> {
  const { blobs } = source;
  const replayer = openReplayer(codePath, blobs);
  const result = { histories: 0, events: 0, decisions: [] as Decision[] };
  const findings: Finding[] = [];
  const mismatches: { at: number; divergence: Divergence }[] = [];
  /** Run ids, each with its workflow's id. */
  const named = new Map<string, string>();
  const replayed = new Map<string, string>();
  try {
    for await (const record of file.records()) {
      if (record.type !== 'history') continue;
      const recorded = readHistory(file.path, record);
      const { workflowId, runId, events, gap } = recorded;
      await checkPayloads(file, events, blobs);
      // An export has been decoded, and a history from the Web UI may not have been.
      if (!file.header) await decodeHistory({ events }, source, { namespace: 'default', workflowId });
      const { derived, error } = await replayer.run(workflowId, events);
      const journal = gap ? undefined : journals.find((each) => each.runId === runId);
      const [mismatch] = [
        await compareFindings(events, derived, blobs),
        error && (await locate(replayer, recorded, error)),
        compareDecisions(events, derived, journal, !error),
        gap,
      ]
        .filter((each) => each !== undefined)
        .sort((a, b) => a.eventId - b.eventId);
      if (mismatch) {
        const event = events[mismatch.eventId - 1];
        const divergence = { workflowId, runId, eventType: typeOf(event), ...mismatch };
        mismatches.push({ at: millisecondsOf((event ?? events.at(-1))?.eventTime), divergence });
      }

      result.histories++;
      result.events += record.history.events.length;
      for (const { value } of derived.decisions) result.decisions.push(value);
      for (const { value } of derived.findings) findings.push(...value);
      replayed.set(runId, workflowId);
      for (const event of events) {
        const child = ownChildOf(event);
        const next = event.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
        if (child || next) named.set(child?.runId ?? next!, child?.workflowId ?? workflowId);
      }
    }
  } finally {
    await replayer.close();
  }

  const [workflowId] = replayed.values();
  if (workflowId === undefined) throw new InputError(`${file.path} holds no history.`);
  const missionId = file.header?.missionId ?? missionIdOf(workflowId);
  for (const { runId } of journals) named.set(runId, missionId);
  const absent = [...named].flatMap(([runId, id]) => (replayed.has(runId) ? [] : id));
  const notes =
    absent.length === 0
      ? []
      : [
          `${plural(absent.length, 'workflow run')} not in the file, and so not replayed: ${quoteList([...new Set(absent)])}.` +
            (file.header ? '' : ' "unknot export" takes them all.'),
        ];
  const divergences = mismatches.sort((a, b) => a.at - b.at).map(({ divergence }) => divergence);
  const pending = pendingOf(missionId, findings, [
    ...result.decisions,
    ...journals.flatMap(({ decisions }) => decisions),
  ]);
  return { missionId, workflowId, ...result, pending, divergences, notes };
}

/** Otherwise a payload that is missing would look like a fault of the code. */
async function checkPayloads(file: ExportFile, value: unknown, blobs: BlobStore): Promise<void> {
  for (const ref of claimsIn(value)) {
    await blobs.get(ref).catch((error) => {
      if (!(error instanceof MissingBlobError)) throw error;
      const advice = file.header
        ? 'Export the mission again.'
        : 'Replay in the mission\'s folder, or use "unknot export".';
      throw new InputError(`${file.path} refers to a large payload that is missing or damaged (${ref}). ${advice}`);
    });
  }
}

function claimsIn(value: unknown): BlobRef[] {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return [];
  if ((value as Payload).externalPayloads?.length) return referencesIn((value as Payload).data);
  return Object.values(value).flatMap(claimsIn);
}

/** If Temporal does not say at which event it gave up, this finds the shortest start of the history that fails. */
async function locate(replayer: Replayer, { workflowId, events }: Recorded, error: Error): Promise<Mismatch> {
  // The cause comes wrapped in a dump of Temporal's own structures.
  const [, said = error.message] = /message: "((?:[^"\\]|\\.)*)"/.exec(error.message) ?? [];
  const cause = said.replace(/^\[TMPRL\d+\] |:? HistoryEvent \{.*/gs, '').replace(/\\(["\\])/g, '$1');
  const [, eventId] = /(?:HistoryEvent|EventInfo)(?:\(id| \{ event_id): (\d+)/.exec(said) ?? [];
  if (eventId) return { eventId: Number(eventId), cause };

  let [passes, fails] = [0, events.length];
  while (fails - passes > 1) {
    const length = (passes + fails) >> 1;
    if ((await replayer.run(workflowId, events.slice(0, length))).error) fails = length;
    else passes = length;
  }
  return { eventId: fails, cause };
}

interface Replayer {
  run(workflowId: string, events: HistoryEvent[]): Promise<{ derived: Derived; error?: Error }>;
  close(): Promise<void>;
}

/** One replay worker for all histories, since starting one takes far longer than a replay. */
function openReplayer(codePath: string, blobs: BlobStore): Replayer {
  installRuntime({ log() {} });
  let derived: Derived;
  let next: { workflowId: string; history: History } | undefined;
  const copy = <T>(value: T): T => JSON.parse(JSON.stringify(value));
  const sinks: InjectedSinks<DecisionSinks> = {
    decisions: {
      found: {
        callDuringReplay: true,
        fn: ({ historyLength }, value) => void derived.findings.push({ eventId: historyLength, value: copy(value) }),
      },
      taken: {
        callDuringReplay: true,
        fn: ({ historyLength }, value) => void derived.decisions.push({ eventId: historyLength, value: copy(value) }),
      },
    },
  };
  // The worker takes the next history only when it is asked for the next result.
  function* histories(): Generator<NonNullable<typeof next>> {
    while (next) yield next;
  }
  const options = { workflowBundle: { codePath }, dataConverter: { externalStorage: storageIn(blobs) }, sinks };
  const results = Worker.runReplayHistories(options, histories());
  return {
    async run(workflowId, events) {
      derived = { findings: [], decisions: [] };
      next = { workflowId, history: { events: replayable(events) } };
      if (next.history.events!.length === 0) return { derived };
      const { value } = await results.next();
      return { derived, error: value?.error };
    },
    close: async () => void (await results.return?.()),
  };
}
