// One run of a task, as plain data that can be carried across continue-as-new.
import type { Agent } from '../plan/schema';
import type { Draft, EventData, EventName } from '../events/catalogue';
import type { Question } from '../requests';
import type { Usage } from '../usage';
import type { AgentStep, Attempt, BlobRef, Brief, Failure } from '../work';
import type { Appeal, Assignment, Progress, TaskResult } from './protocol';

export type Stage =
  /** Waits out the delay before a retry, then makes the workspace ready. */
  | { name: 'prepare'; delayMs: number; fresh: boolean }
  | { name: 'work'; followUp?: string }
  | { name: 'question' }
  | { name: 'assess' }
  | { name: 'accept' }
  | { name: 'merge' }
  | { name: 'appeal'; appeal: Appeal; failure: Failure; fix?: string }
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
  /** A preset's own session. */
  sessionId?: string;
  /** The built-in agent's transcript: its last entry, its first, and what to do next. */
  head?: BlobRef;
  first?: BlobRef;
  next?: AgentStep['next'];
  /** To be said to it before its next turn. */
  messages: string[];
  /** The questions that it has been told. */
  told: string[];
}

export interface Life {
  task: Assignment;
  workflowId: string;
  scope: string;
  hostId: string;
  cwd: string;
  stage: Stage;
  attempt: number;
  retries: number;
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
  ended?: Progress['ended'];
}

const MAX_NOTES = 10;

export function beginLife(task: Assignment, workflowId: string, scope: string): Life {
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

export function inFolder(folder: string, path: string | undefined): string {
  if (path === undefined) return folder;
  return path.startsWith('/') ? path : `${folder}/${path}`;
}

/** Queues an event about this task. */
export function note<Name extends EventName>(life: Life, event: Name, data: Omit<EventData<Name>, 'taskId'>): void {
  const about = event === 'log' ? {} : { taskId: life.task.spec.id };
  life.events.push({ event, data: { ...about, ...data } } as Draft);
}

export function noteRecovery(life: Life): void {
  if (life.session.recovered) return;
  life.session.recovered = true;
  note(life, 'task:recovered', { title: life.task.spec.title, previousStatus: statusOf(life) });
}

export function addNote(life: Life, text: string): void {
  life.notes = [...life.notes, text].slice(-MAX_NOTES);
}

/** Undefined for a shell task. */
export function agentOf(life: Life): Agent | undefined {
  return life.task.agents.find(({ name }) => name === life.agent);
}

export function isBuiltIn(agent: Agent | undefined): boolean {
  return agent !== undefined && !agent.command && !agent.preset;
}

export function timeLimitOf({ task, level }: Life): number {
  const ofLevel = level === undefined ? undefined : task.settings.escalationPolicy!.levels[level]!;
  return (ofLevel?.handler !== 'human' && ofLevel?.timeoutMs) || (task.spec.maxDuration ?? task.settings.taskTimeout);
}

export function attemptOf(life: Life): Attempt {
  const { missionId, spec, settings, variables, secrets, absorbed } = life.task;
  const { killGrace, maxLogBytes, prices, agentModel, workspace } = settings;
  const agent = agentOf(life);
  const limit = timeLimitOf(life);
  // A build or a test may be silent for long, so a shell command is stale only by the task's own threshold.
  const watched = agent && life.stage.name === 'work';
  return {
    missionId,
    taskId: spec.id,
    workflowId: life.workflowId,
    scope: life.scope,
    number: life.attempt,
    agentName: life.agent ?? 'shell',
    cwd: life.cwd,
    env: { ...agent?.env, ...spec.env },
    variables,
    secrets,
    absorbed,
    sideEffects: spec.sideEffects,
    timeLeft: limit && Math.max(1, limit - life.session.workedMs),
    staleThreshold: spec.staleThreshold ?? (watched ? settings.staleThreshold : 0),
    settings: { killGrace, maxLogBytes, prices, agentModel, workspace },
  };
}

export function briefOf({ task, description, notes }: Life): Brief {
  return { title: task.spec.title, description, dependencies: task.dependencies, notes };
}

function statusOf({ stage }: Life): Progress['status'] {
  return stage.name === 'assess' || stage.name === 'accept' ? 'review' : 'in_progress';
}

const DOING: Partial<Record<Stage['name'], string>> = {
  prepare: 'getting ready for its next attempt',
  question: 'waiting for the orchestrator model to answer its question',
  assess: 'being checked',
  merge: "merging into the mission's branch",
  rewrite: 'waiting for the orchestrator model to rewrite it',
};

/** Takes what has not been reported yet. */
export function takeProgress(life: Life): Progress {
  const { task, attempt, usage, hostId, events, ended } = life;
  life.events = [];
  life.ended = undefined;
  const doing = DOING[life.stage.name] ?? 'running';
  const transcript = life.session.head;
  return {
    taskId: task.spec.id,
    run: task.run,
    attempt,
    usage,
    hostId,
    status: statusOf(life),
    doing,
    events,
    transcript,
    ended,
  };
}
