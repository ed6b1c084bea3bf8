import { InputError } from './errors';
import type { Claim } from './plan/schema';
import type { Bounds } from './sandbox/bounds';

export interface Subtask {
  title: string;
  run?: string;
  description?: string;
  /** By default the agent of the task that spawns it. */
  assignTo?: string;
  /** Its parent's, as the parent's workflow gives them. */
  sandbox?: Bounds;
}

/** What a running task may ask of its mission, whether by an agent's tool, by the CLI or through MCP. */
export type TaskRequest =
  | ({ type: 'acquire' } & Claim)
  | { type: 'release'; name: string }
  /** Answers at once with the subtask's id. Spawning one title again names the same subtask. */
  | ({ type: 'spawn' } & Subtask)
  /** Answers with the results of these subtasks, or of all; not `ok` if one failed. */
  | { type: 'wait'; taskIds: string[] }
  | { type: 'ask'; taskId: string; question: string }
  /** Answers with this task's open questions, a JSON `Question` on each line. With `wait`, once there is one. */
  | { type: 'inbox'; wait: boolean }
  | { type: 'reply'; questionId: string; answer: string };

/** Asks for the summary of the task's own mission. Its worker answers, so the mission's history has nothing of it. */
export interface ReportRequest {
  type: 'report';
  format: 'text' | 'markdown' | 'json';
}

/** All that a command may ask through its runner. */
export type RunRequest = TaskRequest | ReportRequest;

export interface Reply {
  ok: boolean;
  text: string;
  /** Set when the request itself was wrong, as against a wait that ended badly. */
  invalid?: true;
}

export interface Question {
  id: string;
  from: string;
  question: string;
}

export const MAX_REQUEST_TEXT = 32_000;

/** File tools lock `file:` plus the real path. Such a lock lasts until the task ends. */
export const FILE_LOCK = 'file:';

/** While one of these is unanswered the task is waiting: it has no slot, and its clocks stand still. */
export function suspends(request: RunRequest): boolean {
  return request.type === 'acquire' || request.type === 'wait' || request.type === 'ask';
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isOptionalText = (value: unknown): boolean => value === undefined || isText(value);

const FIELDS: Record<RunRequest['type'], Record<string, (value: unknown) => boolean>> = {
  acquire: {
    name: isText,
    mode: (mode) => mode === 'exclusive' || mode === 'shared',
    count: (count) => Number.isSafeInteger(count) && Number(count) > 0,
  },
  release: { name: isText },
  spawn: { title: isText, run: isOptionalText, description: isOptionalText, assignTo: isOptionalText },
  wait: { taskIds: (ids) => Array.isArray(ids) && ids.every(isText) },
  ask: { taskId: isText, question: isText },
  inbox: { wait: (wait) => typeof wait === 'boolean' },
  reply: { questionId: isText, answer: isText },
  report: { format: (format) => format === 'text' || format === 'markdown' || format === 'json' },
};

/** From a process that may send anything. Runners load no schema library, so the fields are listed here. */
export function readRequest(sent: Record<string, unknown>): RunRequest {
  const type = String(sent.type) as RunRequest['type'];
  const fields = Object.hasOwn(FIELDS, type) ? Object.entries(FIELDS[type]) : [];
  if (fields.length === 0 || fields.some(([name, fits]) => !fits(sent[name])))
    throw new InputError('That is no request that a task can make.');
  return { type, ...Object.fromEntries(fields.map(([name]) => [name, sent[name]])) } as RunRequest;
}
