// The signals, queries and updates of Unknot's workflows. Their names and shapes are a public contract.
import type { ApprovalAnswer } from '../src/core/approvals';
import type { Decision, Finding } from '../src/core/deadlock/decision';
import type { DetectorInput } from '../src/core/deadlock/detector-input';
import type { Snapshot, WaitGraph } from '../src/core/deadlock/snapshot';
import type { Cycle, MissionReport, TaskView } from '../src/core/events/views';
import type { LockNews, LockReport, ProjectTable, Stake } from '../src/core/locks/protocol';
import type { Resolution } from '../src/core/mission/policy/decisions';
import type {
  CleanupTargets,
  Continuation,
  EventPage,
  MissionRun,
  MissionRunRecord,
} from '../src/core/mission/records';
import type { Why } from '../src/core/mission/views/why';
import type { TaskDocument } from '../src/core/plan/schema';
import type { TaskMessage, TaskProgress } from '../src/core/task/protocol';
import type { Notice } from '../src/core/work';
import { defineQuery, defineSignal, defineUpdate } from './compat/definitions';

// A query answers null until a worker has checked the mission's document.
export const statusQuery = defineQuery<MissionReport | null, [offset?: number]>('status');
export const eventsQuery = defineQuery<EventPage | null, [after?: number]>('events');
export const decisionsQuery = defineQuery<{ decisions: Decision[]; runs: MissionRun[] } | null>('decisions');
export const whyQuery = defineQuery<Why[] | null, [taskId?: string]>('why');
export const cyclesQuery = defineQuery<Cycle[] | null>('cycles');
export const snapshotQuery = defineQuery<Snapshot | null>('snapshot');
export const waitsQuery = defineQuery<WaitGraph | null>('waits');
export const stakesQuery = defineQuery<Stake[] | null>('stakes');
export const remainsQuery = defineQuery<CleanupTargets | null>('remains');
export const stateQuery = defineQuery<Continuation | null>('state');
export const recordQuery = defineQuery<MissionRunRecord | null, [withState?: boolean]>('record');

/** Of a project's locks workflow. */
export const locksQuery = defineQuery<ProjectTable>('locks');

/** The argument of a message that needs none. Only by encrypting one can a client show that it has the key. */
type KeyProof = [proof?: object];

export const pauseUpdate = defineUpdate<void, KeyProof>('pause');
export const resumeUpdate = defineUpdate<void, KeyProof>('resume');
/** `plan` is a mission's document. */
export const amendUpdate = defineUpdate<void, [{ plan?: unknown; from?: string }]>('amend');
export const resolveUpdate = defineUpdate<void, [Resolution]>('resolve');
export const answerUpdate = defineUpdate<void, [ApprovalAnswer]>('answer');
export const addTaskUpdate = defineUpdate<TaskView, [TaskDocument]>('addTask');
export const editTaskUpdate = defineUpdate<TaskView, [taskId: string, changes: Partial<TaskDocument>]>('editTask');
export const removeTaskUpdate = defineUpdate<void, [taskId: string]>('removeTask');
export const retryTaskUpdate = defineUpdate<void, [taskId: string]>('retryTask');

/** Client to mission, for the record: a shell task has steered it, as a person might. */
export const steeredSignal = defineSignal<[{ by: string; action: string }]>('steered');
/** Client to mission. Temporal passes on only the first cancellation of a run, so this is the second. */
export const cancelAgainSignal = defineSignal<KeyProof>('cancelAgain');
/** Task to mission. */
export const progressSignal = defineSignal<[TaskProgress]>('progress');
/** Deadlock workflow to mission. */
export const findingsSignal = defineSignal<[Finding[]]>('findings');
/** To a mission: this child, which an earlier run started, has closed or is about to. */
export const childClosingSignal = defineSignal<[workflowId: string]>('childClosing');
/** To a deadlock workflow: its mission has closed or is about to. */
export const missionClosingSignal = defineSignal('missionClosing');
/** Mission to task. */
export const messageSignal = defineSignal<[TaskMessage]>('message');
/** Activity to task. */
export const noticeSignal = defineSignal<[Notice]>('notice');
/** Mission to deadlock workflow. */
export const nudgeSignal = defineSignal('nudge');
export const settingsSignal = defineSignal<[Pick<DetectorInput, 'settings' | 'secrets'>]>('settings');
/** Mission to locks workflow. */
export const lockReportSignal = defineSignal<[LockReport]>('lockReport');
/** Locks workflow to mission, or one mission to another. */
export const lockNewsSignal = defineSignal<[LockNews[]]>('lockNews');

/** Types of the application failures that callers tell apart. */
export const FAILURE = {
  invalidMission: 'InvalidMission',
  invalidRequest: 'InvalidRequest',
  refused: 'Refused',
  /** The mission began under older rules, and is taking the current ones. Ask again. */
  upgrading: 'Upgrading',
  taskFailed: 'TaskFailed',
} as const;

/** How a query fails that came ahead of a workflow task, and the headers with which a client takes part. */
export const EARLY_QUERY = {
  message: 'The query came ahead of a workflow task. Ask again.',
  asksAgainHeader: 'unknot-asks-again',
  /** No workflow task is pending, so the workflow must answer. */
  settledHeader: 'unknot-settled',
} as const;
