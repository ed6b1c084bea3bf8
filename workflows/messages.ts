// The signals, queries and updates of the three workflows. Their names and shapes are a public contract.
import { defineQuery, defineSignal, defineUpdate } from '@temporalio/workflow';
import type { Decision, Finding } from '../src/core/deadlock/decision';
import type { Snapshot } from '../src/core/deadlock/snapshot';
import type { MissionEvent } from '../src/core/events/catalogue';
import type { Cycle, MissionReport, MissionStatus, TaskView } from '../src/core/events/views';
import type { Answer } from '../src/core/mission/approvals';
import type { Resolution } from '../src/core/mission/decisions';
import type { Input } from '../src/core/mission/machine';
import type { MissionData, SavedMission } from '../src/core/mission/state';
import type { Why } from '../src/core/mission/why';
import type { Progress, TaskMessage } from '../src/core/task/protocol';
import type { Notice } from '../src/core/work';
import type { TaskDocument } from '../src/core/plan/schema';

/** One run of a mission's workflow. It holds the events from `firstSeq` up to the next run's. */
export interface Run {
  runId: string;
  firstSeq: number;
}

/** The second argument of `missionWorkflow`, in place of a document. */
export interface Continuation {
  saved: SavedMission;
  /** Oldest first. */
  runs: Run[];
  /** Inputs that arrived while the last run was winding up. */
  backlog: Input[];
  /** The last run ended the mission, and this one carries it on. */
  revive?: boolean;
}

export interface MissionMemo {
  /** From the client: the host that has the mission's files, and the schedule that started it. */
  host?: string;
  schedule?: MissionData['schedule'];
  /** From the mission, for lists. */
  name?: string;
  project?: string;
  startedAt?: number;
  status?: MissionStatus;
  needsPerson?: boolean;
  /** The number of a recent event. */
  lastSeq?: number;
}

export interface EventPage {
  /** Those of this run that come after the cursor, as far as they fit. */
  events: MissionEvent[];
  /** Up to and including this one. Earlier events are read from the run that holds them. */
  runs: Run[];
  lastSeq: number;
  /** No event will follow `lastSeq`, unless the mission is resumed. */
  ended: boolean;
  project: string;
  startedAt: number;
  /** Those that may have a record of `agent:activity`. */
  agentHosts: string[];
}

/** What one run of a mission's workflow added to the record. */
export interface Journal {
  runId: string;
  events: MissionEvent[];
  decisions: Decision[];
}

/** All of a run in one reply, since each query of a closed run replays it. `report` and `state` come if asked for. */
export interface RunRecord {
  journal: Journal;
  report?: MissionReport;
  state?: Continuation;
}

/** What a mission that was terminated may have left. */
export interface Remains {
  liveWorkflowIds: string[];
  hosts: string[];
  hostId: string;
  keepsScratch: boolean;
}

// A query answers null until a worker has checked the mission's document.
export const statusQuery = defineQuery<MissionReport | null, [offset?: number]>('status');
export const eventsQuery = defineQuery<EventPage | null, [after?: number]>('events');
export const decisionsQuery = defineQuery<{ decisions: Decision[]; runs: Run[] } | null>('decisions');
export const whyQuery = defineQuery<Why[] | null, [taskId?: string]>('why');
export const cyclesQuery = defineQuery<Cycle[] | null>('cycles');
export const snapshotQuery = defineQuery<Snapshot | null>('snapshot');
export const remainsQuery = defineQuery<Remains | null>('remains');
export const stateQuery = defineQuery<Continuation | null>('state');
export const recordQuery = defineQuery<RunRecord | null, [withState?: boolean]>('record');

export const pauseUpdate = defineUpdate<void>('pause');
export const resumeUpdate = defineUpdate<void>('resume');
export const resolveUpdate = defineUpdate<void, [Resolution]>('resolve');
export const answerUpdate = defineUpdate<void, [Answer]>('answer');
export const addTaskUpdate = defineUpdate<TaskView, [TaskDocument]>('addTask');
export const editTaskUpdate = defineUpdate<TaskView, [taskId: string, changes: Partial<TaskDocument>]>('editTask');
export const removeTaskUpdate = defineUpdate<void, [taskId: string]>('removeTask');
export const retryTaskUpdate = defineUpdate<void, [taskId: string]>('retryTask');

/** Task to mission. */
export const progressSignal = defineSignal<[Progress]>('progress');
/** Deadlock workflow to mission. */
export const findingsSignal = defineSignal<[Finding[]]>('findings');
/** Mission to task. */
export const messageSignal = defineSignal<[TaskMessage]>('message');
/** Activity to task. */
export const noticeSignal = defineSignal<[Notice]>('notice');
/** Mission to deadlock workflow. */
export const nudgeSignal = defineSignal('nudge');

/** Types of the application failures that callers tell apart. */
export const FAILURE = {
  invalidMission: 'InvalidMission',
  invalidRequest: 'InvalidRequest',
  refused: 'Refused',
  taskFailed: 'TaskFailed',
} as const;

/** How a query fails that came ahead of a workflow task, and the headers with which a client takes part. */
export const EARLY_QUERY = {
  message: 'The query came ahead of a workflow task. Ask again.',
  asksAgainHeader: 'unknot-asks-again',
  /** No workflow task is pending, so the workflow must answer. */
  settledHeader: 'unknot-settled',
} as const;
