// What a task's workflow and its activities say to each other.
import type { Agent, Budget, Settings, Shell } from './plan/schema';
import type { Reply, TaskRequest } from './requests';
import type { Bounds, SandboxDenial } from './sandbox/bounds';
import type { Usage } from './usage';
import type { ValueSources } from './values/fill';
import type { CollectedOutputs, OutputSchemas } from './values/outputs';

/** `blob:<mission folder>/<sha-256>`, from the blob store. */
export type BlobRef = string;

export const OUTPUT_TAIL = 2000;
export const OUTPUT_LIMIT = 64_000;
/** What stays of a tail that has been stored. */
export const STORED_TAIL = 100;

/** The last `OUTPUT_TAIL` characters, and where there are more, a reference to the last `OUTPUT_LIMIT`. */
export interface Output {
  tail: string;
  ref?: BlobRef;
  /** `tail` has been cut further, and is whole under this key of that blob. */
  stored?: { ref: BlobRef; key: string };
}

export type FailureKind =
  | 'exit' // the command or agent reported failure
  | 'timeout'
  | 'stale'
  | 'lost' // the runner or its host went away, so the outcome is unknown
  | 'interrupted' // a worker shut down; spends no retry
  | 'setup' // a missing program, folder or key, or a request that the API rejects; never retried
  | 'budget' // never retried
  | 'turns'
  | 'loop'
  | 'refusal'
  | 'denied' // the agent was not allowed a tool, and achieved nothing
  | 'checks'
  | 'merge'
  | 'rejected' // by a person or an approval gate
  | 'gate'
  | 'deadline'
  | 'deadlock'
  | 'dependency'
  | 'superseded' // its definition changed, so it runs again under the new one
  | 'terminated'
  | 'cancelled';

export interface Failure {
  kind: FailureKind;
  message: string;
  /** Made where the command ran, so that a better reading of logs cannot change how a mission replays. */
  diagnosis?: Diagnosis;
  /** What the failed checks reported, of which `message` has only the start. */
  details?: string;
}

/** How one attempt failed, in a line. */
export interface AttemptFailure {
  attempt: number;
  text: string;
}

/** What a failed command's log says. */
export interface Diagnosis {
  /** What the fault is, if it is one that tends to pass: "a rate limit". */
  passing?: string;
  /** The line that shows it, or else the first real error. */
  line: string;
}

/** The account that an agent or a model runs on takes no more work for now. */
export interface UsageLimit {
  /** In the provider's words. */
  message: string;
  /** When it lifts, if the provider says so. */
  resetsAt?: number;
  /** A cap on spending, which waiting will not lift soon. */
  isCap?: boolean;
}

/** A tool call that an agent was not allowed to make. */
export interface Denial {
  /** As `allowedTools` would name it. */
  tool: string;
  summary: string;
  /** Set if the tool is allowed, but not on this path. */
  path?: string;
}

/** Of one run of an agent; further ones are left out. */
export const MAX_DENIALS = 20;

/** Everything that an agent is told about its task. */
export interface Brief {
  title: string;
  description: string;
  dependencies: { id: string; output: Output }[];
  outputs?: OutputSchemas;
  /** Advice, feedback, and what became of earlier attempts. */
  notes: string[];
}

export type WorkSettings = Pick<Settings, 'killGrace' | 'maxLogBytes' | 'prices' | 'agentModel' | 'workspace'>;

/** One attempt at a task, as every activity that works on it is told. */
export interface Attempt {
  missionId: string;
  taskId: string;
  /** The task's workflow, which takes `noticeSignal`. */
  workflowId: string;
  /** Unique to this run of the task, also among missions that reuse an id. Keys of runs and steps start with it. */
  scope: string;
  /** From 1, over all runs. A fix belongs to its attempt; a preempted task starts a new one. */
  number: number;
  /** `shell` for a shell task. */
  agentName: string;
  /** An agent does this work, or wrote it. */
  byAgent?: boolean;
  cwd: string;
  /** By default `sh`. */
  shell?: Shell;
  /** The task's and its agent's `env`; a whole value of `${NAME}` is read from the mission's environment. */
  env: Record<string, string>;
  /** Set exactly as they stand. */
  variables: Record<string, string>;
  /** What the task reads of other tasks, and its item. */
  values?: ValueSources;
  /** What it hands on. `since` is the attempt that began the session, and names the file. */
  outputs?: { schemas: OutputSchemas; since: number };
  /** Variables of the worker, beyond Unknot's own keys, that the mission names as secrets. */
  secrets: string[];
  /** `folder` is the mission's, and `services` are the tasks whose ports it may reach. */
  sandbox?: Bounds & { folder: string; services: string[] };
  absorbed: string[];
  sideEffects: boolean;
  /** Milliseconds of work left, or 0 for no limit. Waits for the mission do not count. */
  timeLeft: number;
  /** Warn after this much silence and kill after twice as much; 0 for never. */
  staleThreshold: number;
  settings: WorkSettings;
}

export type Program =
  | { kind: 'shell'; command: string }
  /** Several lines, run by `bash -euo pipefail`. */
  | { kind: 'script'; command: string }
  /** A service's `ready`, which is run until it passes. */
  | { kind: 'probe'; command: string }
  /** A command agent or a preset. `followUp` continues the work: in the preset's session, or else after the brief. */
  | { kind: 'agent'; agent: Agent; followUp?: FollowUp; allowance: Budget };

export interface FollowUp {
  text: string;
  sessionId?: string;
  /** To start from the brief instead might repeat a side effect, so without its session the run fails as `lost`. */
  needsSession?: boolean;
}

export interface CommandInput {
  attempt: Attempt;
  /** Tells the commands of one attempt apart. With `scope` and `number` it is the run's key, so it runs once. */
  step: string;
  program: Program;
  /** Goes to `UNKNOT_PROMPT_FILE`, and to an agent's stdin. */
  brief?: Brief;
}

/** When a watch returns while its command goes on: once that has waited so long for its mission, or waits no more. */
export type HandOver = { afterWaiting: number } | 'once-working';

export interface WorkResult {
  /** Absent on success. */
  failure?: Failure;
  /** The answer: stdout, or an agent's last message. A command's stderr shows in `failure.message` and the log. */
  output: Output;
  exitCode: number;
  /** Time at work, without waits for the mission. */
  durationMs: number;
  /** How long it had been silent, after a stale kill. */
  idleMs?: number;
  sessionId?: string;
  usage?: Usage;
  toolCalls?: number;
  denials?: Denial[];
  collected?: CollectedOutputs;
  /** Set if `failure` is no more than this. */
  limit?: UsageLimit;
}

/** What an activity tells its task's workflow while it runs. `id` is stable, so a repeat is dropped. */
export type Notice = { id: string; attempt: number } & (
  | { type: 'stale'; idleMs: number }
  | { type: 'denied'; denial: SandboxDenial }
  /** A retried activity found its run alive, finished or dead. */
  | { type: 'recovered' }
  /** A worker has started and found the command waiting, so its watch may have died with another. */
  | { type: 'unwatched' }
  /** The workflow replies through the `answerRequest` activity. */
  | { type: 'request'; request: TaskRequest }
  /** The process that made that request is gone, while its command goes on. */
  | { type: 'abandoned'; requestId: string }
);

export interface AgentStepInput {
  attempt: Attempt;
  agent: Agent;
  /** The transcript's last entry; absent before the first turn. */
  head?: BlobRef;
}

export interface TurnInput extends AgentStepInput {
  /** Given with no `head`, to start the transcript. */
  brief?: Brief;
  /** Text for the agent, added before the turn: failed checks, an answer, another task's question. */
  messages: string[];
  allowance: Budget;
}

export interface ToolInput extends AgentStepInput {
  head: BlobRef;
  /** File locks that the attempt holds. */
  locks: string[];
  /** The mission's reply, when the same call first came back with a request. */
  reply?: Reply;
  /** For a `bash` command. */
  handOver?: HandOver;
  /** An earlier watch has handed this call over. */
  isTakenOver?: boolean;
}

export interface AgentStep {
  head: BlobRef;
  durationMs: number;
  next:
    | { kind: 'turn' }
    /** Run the first call that has no result yet. `summary` names it for people. */
    | { kind: 'tool'; summary: string }
    /** Put this to the mission, then run the same call again with the reply. `head` is unchanged. */
    | { kind: 'request'; request: TaskRequest; summary: string }
    /** Take the turn again once the limit has lifted. */
    | { kind: 'limited'; limit: UsageLimit }
    | { kind: 'done'; output: Output }
    | { kind: 'failed'; failure: Failure; idleMs?: number };
  /** A file that this step wrote, relative to `cwd`. */
  wrote?: { path: string; created: boolean };
  denial?: Denial;
  sandboxDenial?: SandboxDenial;
}

export interface RollbackInput {
  attempt: Attempt;
  head: BlobRef;
  /** An earlier head of the same transcript. */
  checkpoint: BlobRef;
  /** Why; the agent is told this, and which files were restored and which commands it had run. */
  reason: string;
}

/** After a rollback the agent's next step is a turn. One that is not `ok` has changed no file. */
export type RollbackResult =
  /** `left` are files in which the victim's changes could not be parted from later ones. */
  { ok: true; head: BlobRef; restored: string[]; left?: string[] } | { ok: false; reason: string };

/** One step of an agent, as `agent:activity` tells it. */
export interface AgentActivity {
  tool?: string;
  file?: string;
  summary?: string;
}
