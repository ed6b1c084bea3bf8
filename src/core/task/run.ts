// One run of a task, as plain data that can be carried across continue-as-new.
import { boundsAfterHandOver, inheritedBounds, type Bounds } from '../sandbox/bounds';
import type { Account } from '../accounts';
import type { Agent, TaskSpec } from '../plan/schema';
import type { Draft, EventData, EventName } from '../events/catalogue';
import type { Question } from '../requests';
import { hasRule } from '../rules';
import type { Usage } from '../usage';
import type { AgentStep, Attempt, BlobRef, Brief, Denial, Failure, UsageLimit } from '../work';
import { performerOf, taskKind, type TaskKind } from './kinds';
import type { ApprovalQuestion, Assignment, TaskProgress, TaskResult } from './protocol';

export type Stage =
  /** Waits out the delay before a retry, then makes the workspace ready. */
  | { name: 'prepare'; delayMs: number; fresh: boolean; followUp?: string }
  | { name: 'work'; followUp?: string }
  | { name: 'question' }
  | { name: 'assess' }
  | { name: 'accept' }
  | { name: 'merge' }
  | { name: 'appeal'; appeal: ApprovalQuestion; failure: Failure; fix?: string }
  | { name: 'limited'; account: Account; limit: UsageLimit; then: Stage }
  | { name: 'rewrite'; failure: Failure }
  | { name: 'last-word'; failure: Failure }
  | { name: 'end'; failure?: Failure };

/** Where the attempt stood just before it took a lock. */
export interface Checkpoint {
  lock: string;
  head?: BlobRef;
  snapshot?: string;
}

/** What lasts through an attempt's fixes, and no longer. */
export interface Session {
  /** Counts fixes, answers and revisions, and so tells the attempt's commands apart. */
  round: number;
  fixes: number;
  questionRounds: number;
  /** Of this round. */
  workedMs: number;
  toolCalls: number;
  checkpoints: Checkpoint[];
  recovered?: boolean;
  denials?: Denial[];
  /** The agent was denied a tool, and has changed no file. */
  isThwarted?: boolean;
  /** The attempt whose file of outputs it writes to, and what was wrong with them after its last round. */
  outputsSince?: number;
  outputFaults?: string[];
  /** A preset's own session. */
  sessionId?: string;
  /** The built-in agent's transcript: its last entry, its first, and what to do next. */
  head?: BlobRef;
  first?: BlobRef;
  next?: AgentStep['next'];
  /** To be said to it before its next turn. A preset's stay, and the last is what it is working on. */
  messages: string[];
  /** The questions that it has been told. */
  told: string[];
}

export interface TaskRun {
  task: Assignment;
  workflowId: string;
  scope: string;
  hostId: string;
  cwd: string;
  stage: Stage;
  attempt: number;
  retries: number;
  /** How often a preset's session was resumed, or a service started again, after its runner had died. */
  crashes?: number;
  /** Its place in the escalation policy, once the retries are spent. */
  level?: number;
  agent?: string;
  description: string;
  notes: string[];
  failures: Failure[];
  usage: Usage;
  session: Session;
  /** Other tasks' questions that it has not answered. */
  questions: Question[];
  result: Omit<TaskResult, 'progress' | 'failure'>;
  /** Not yet reported to the mission. */
  events: Draft[];
  keptWork?: TaskProgress['keptWork'];
  ended?: TaskProgress['ended'];
  unstopped?: boolean;
  superseded?: boolean;
  /** What keeps the user's own code from running. */
  obstacle?: string;
  /** Its definition as it came, once the values have been put into `task.spec`. */
  template?: TaskSpec;
}

const MAX_NOTES = 10;

export function beginRun(task: Assignment, workflowId: string, scope: string): TaskRun {
  return {
    task,
    workflowId,
    scope,
    hostId: task.hostId,
    cwd: inFolder(task.settings.workDir, task.spec.workDir),
    stage: { name: 'prepare', delayMs: 0, fresh: true },
    attempt: task.attempts + 1,
    retries: 0,
    agent: task.spec.assignTo,
    description: task.spec.description ?? '',
    notes: task.notes,
    failures: [],
    usage: task.usage,
    session: newSession(),
    questions: task.questions,
    result: { output: { tail: '' }, filesCreated: [], filesEdited: [] },
    events: [],
  };
}

export function newSession(): Session {
  return { round: 0, fixes: 0, questionRounds: 0, workedMs: 0, toolCalls: 0, checkpoints: [], messages: [], told: [] };
}

/** `spec` is the task's with the values in its texts. */
export function takeTexts(run: TaskRun, spec: TaskSpec): void {
  const before = run.task.spec;
  run.template ??= before;
  run.task.spec = spec;
  // One that a model has rewritten stays.
  if (run.description === (before.description ?? '')) run.description = spec.description ?? '';
  if (run.task.settings.workspace === 'shared') run.cwd = inFolder(run.task.settings.workDir, spec.workDir);
}

export function inFolder(folder: string, path: string | undefined): string {
  if (path === undefined) return folder;
  return path.startsWith('/') ? path : `${folder}/${path}`;
}

/** Queues an event about this task. */
export function note<Name extends EventName>(run: TaskRun, event: Name, data: Omit<EventData<Name>, 'taskId'>): void {
  const about = event === 'log' ? {} : { taskId: run.task.spec.id };
  run.events.push({ event, data: { ...about, ...data } } as Draft);
}

export function noteRecovery(run: TaskRun): void {
  if (run.session.recovered) return;
  run.session.recovered = true;
  note(run, 'task:recovered', { title: run.task.spec.title, previousStatus: statusOf(run) });
}

export function addNote(run: TaskRun, text: string): void {
  run.notes = [...run.notes, text].slice(-MAX_NOTES);
}

/** Undefined for a shell task. */
export function agentOf(run: TaskRun): Agent | undefined {
  return run.task.agents.find(({ name }) => name === run.agent);
}

/** It may change from one attempt to the next, as the task falls to another agent. */
export function kindOf(run: TaskRun): TaskKind {
  return taskKind(run.task.spec, agentOf(run));
}

export const isBuiltIn = (run: TaskRun): boolean => kindOf(run).kind === 'built-in';

/** The mission took the declared locks for the first attempt. An attempt may have released them since. */
export function needsLocks({ task, attempt }: TaskRun): boolean {
  const hasClaims = task.spec.resources.length > 0 || task.needsSeat === true;
  return hasClaims && attempt > task.attempts + 1 && hasRule(task, 'locksForEachAttempt');
}

export function timeLimitOf({ task, level }: TaskRun): number {
  const ofLevel = level === undefined ? undefined : task.settings.escalationPolicy!.levels[level]!;
  return (ofLevel?.handler !== 'human' && ofLevel?.timeoutMs) || (task.spec.maxDuration ?? task.settings.taskTimeout);
}

export function sandboxOf(run: TaskRun): Bounds | undefined {
  const { settings, spec, agents, inheritsSandbox } = run.task;
  const first = agents.find(({ name }) => name === spec.assignTo);
  return inheritsSandbox
    ? inheritedBounds(spec, first, agentOf(run))
    : boundsAfterHandOver(settings, first, agentOf(run), spec);
}

export function attemptOf(run: TaskRun): Attempt {
  const { missionId, spec, settings, variables, secrets, absorbed, inputs } = run.task;
  const { killGrace, maxLogBytes, prices, agentModel, workspace } = settings;
  const agent = agentOf(run);
  const limit = timeLimitOf(run);
  const bounds = sandboxOf(run);
  // A build or a test may be silent for long, so a shell command is stale only by the task's own threshold.
  const watched = agent && run.stage.name === 'work';
  return {
    missionId,
    taskId: spec.id,
    workflowId: run.workflowId,
    scope: run.scope,
    number: run.attempt,
    agentName: performerOf(run.task.spec, run.agent),
    byAgent: agent !== undefined || run.task.spawnedByAgent,
    cwd: run.cwd,
    shell: spec.shell ?? settings.shell,
    env: { ...agent?.env, ...spec.env },
    variables,
    values: inputs && { inputs, references: spec.references, env: spec.env },
    outputs: spec.outputs && { schemas: spec.outputs, since: run.session.outputsSince ?? run.attempt },
    secrets,
    sandbox: bounds && { ...bounds, folder: settings.workDir, services: run.task.services ?? [] },
    absorbed,
    sideEffects: spec.sideEffects,
    timeLeft: limit && Math.max(1, limit - run.session.workedMs),
    staleThreshold: spec.staleThreshold ?? (watched ? settings.staleThreshold : 0),
    settings: { killGrace, maxLogBytes, prices, agentModel, workspace },
  };
}

export function briefOf({ task, description, notes }: TaskRun): Brief {
  return { title: task.spec.title, description, dependencies: task.dependencies, outputs: task.spec.outputs, notes };
}

function statusOf({ stage }: TaskRun): TaskProgress['status'] {
  const { name } = stage.name === 'limited' ? stage.then : stage;
  return name === 'assess' || name === 'accept' ? 'review' : 'in_progress';
}

const DOING: Partial<Record<Stage['name'], string>> = {
  prepare: 'getting ready for its next attempt',
  question: 'waiting for the orchestrator model to answer its question',
  assess: 'being checked',
  merge: "merging into the mission's branch",
  rewrite: 'waiting for the orchestrator model to rewrite it',
};

export const workOf = ({ service }: TaskSpec): string => (service ? 'starting, and not ready yet' : 'running');

/** Takes what has not been reported yet. */
export function takeProgress(run: TaskRun): TaskProgress {
  const { task, attempt, usage, hostId, events, keptWork, ended, unstopped } = run;
  run.events = [];
  run.ended = run.keptWork = undefined;
  const doing = run.obstacle ?? DOING[run.stage.name] ?? workOf(task.spec);
  const transcript = run.session.head;
  return {
    taskId: task.spec.id,
    run: task.run,
    attempt,
    usage,
    hostId,
    status: statusOf(run),
    doing,
    events,
    transcript,
    keptWork,
    ended,
    unstopped,
  };
}
