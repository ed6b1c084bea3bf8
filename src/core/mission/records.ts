// What a mission's workflow takes, keeps and gives out. These shapes are stored, and are a public contract.
import type { Decision } from '../deadlock/decision';
import type { MissionEvent } from '../events/catalogue';
import type { MissionReport, MissionStatus } from '../events/views';
import type { Totals } from '../totals';
import type { Amendment } from './resume';
import type { MissionData, SavedMission } from './state';
import type { Input } from './step';

/** One run of a mission's workflow. It holds the events from `firstSeq` up to the next run's. */
export interface MissionRun {
  runId: string;
  firstSeq: number;
}

/** Workflow ids of the children that an earlier run started. */
export interface Adoption {
  /** They know that they must signal their end. */
  told: string[];
  /** They have done so, or were found closed. */
  closing: string[];
}

/** The second argument of `missionWorkflow`, in place of a document. */
export interface Continuation {
  saved: SavedMission;
  /** Oldest first. */
  runs: MissionRun[];
  /** Inputs that arrived while the last run was winding up. */
  backlog: Input[];
  adoption?: Adoption;
  /** The last run ended the mission, and this one carries it on. */
  revive?: boolean;
  /** With `revive`: how it is to change first. */
  amendment?: Amendment;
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
  /** Set at the end, since each query of a closed run replays it. */
  totals?: Totals;
  origin?: MissionData['plan']['origin'] | null;
  /** While a mission with clean-ups is being stopped: whether a person has cancelled, and only clean-ups are left. */
  stop?: { wasCancelled: boolean; isCleaningUp: boolean };
  /** The id of the project's locks workflow, once the mission uses it. A new one finds its missions by this. */
  locks?: string;
  /** Some names of its own locks. */
  lockNames?: string[];
  /** The number of a recent event. */
  lastSeq?: number;
}

export interface EventPage {
  /** Those of this run that come after the cursor, as far as they fit. */
  events: MissionEvent[];
  /** Up to and including this one. Earlier events are read from the run that holds them. */
  runs: MissionRun[];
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
export interface MissionRunRecord {
  journal: Journal;
  report?: MissionReport;
  state?: Continuation;
}

/** What a mission that was terminated may have left. */
export interface CleanupTargets {
  liveWorkflowIds: string[];
  /** Those of them that call the user's own code, with how long that may take to stop. */
  ownCode?: { workflowId: string; grace: number }[];
  hosts: string[];
  hostId: string;
  keepsScratch: boolean;
  /** The id of the project's locks workflow, if the mission has used it. */
  locks?: string;
}

/** Up to and including the run `runId`, which was started with `continuation`. */
export function runsUpTo(runId: string, continuation: Partial<Continuation> | undefined): MissionRun[] {
  return [...(continuation?.runs ?? []), { runId, firstSeq: (continuation?.saved?.data?.seq ?? 0) + 1 }];
}
