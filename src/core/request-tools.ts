import { z } from 'zod';
import { MAX_REQUEST_TEXT, type TaskRequest } from './requests';

/** A way for an agent to put a request to its mission. The built-in agent and `unknot mcp` offer the same ones. */
export interface RequestTool {
  name: string;
  description: string;
  input: z.ZodObject;
  /** Throws a `ZodError` if `input` does not fit the schema. */
  toRequest(input: unknown): TaskRequest;
}

function tool<Input extends z.ZodObject>(
  name: string,
  description: string,
  input: Input,
  toRequest: (input: z.output<Input>) => TaskRequest,
): RequestTool {
  return { name, description, input, toRequest: (raw) => toRequest(input.parse(raw)) };
}

const text = z.string().min(1).max(MAX_REQUEST_TEXT);
const resource = z.string().min(1).max(200).describe('The name of the resource');

export const REQUEST_TOOLS: readonly RequestTool[] = [
  tool(
    'lock',
    'Take a lock on a named resource that other tasks may use too. Returns once you hold it. ' +
      'You keep it until you unlock it or your task ends.',
    z.strictObject({
      name: resource,
      shared: z.boolean().optional().describe('Hold it together with other readers, not alone'),
      count: z.int().positive().optional().describe("Units of the resource's capacity to take; 1 by default"),
    }),
    ({ name, shared, count = 1 }) => ({ type: 'acquire', name, mode: shared ? 'shared' : 'exclusive', count }),
  ),
  tool(
    'unlock',
    'Release a lock that you hold, so that the next task in its queue can go on.',
    z.strictObject({ name: resource }),
    ({ name }) => ({ type: 'release', name }),
  ),
  tool(
    'spawn',
    'Start a subtask and get its id at once; use wait for its result. ' +
      'Give either run, a shell command, or description, work for an agent.',
    z
      .strictObject({
        title: text.describe('A short title. The same title again names the same subtask'),
        run: text.optional().describe('A shell command'),
        description: text.optional().describe('All that the agent needs to know; it does not see your conversation'),
        agent: text.optional().describe('The agent that works on the description; by default the same as you'),
      })
      .refine(({ run, description }) => !run !== !description, 'Give either run or description')
      .refine(({ run, agent }) => !(run && agent), 'A shell command takes no agent'),
    ({ agent, ...subtask }) => ({ type: 'spawn', ...subtask, ...(agent && { assignTo: agent }) }),
  ),
  tool(
    'wait',
    'Wait until subtasks that you spawned have ended, and get their results.',
    z.strictObject({ ids: z.array(text).optional().describe('Ids of the subtasks; by default all of yours') }),
    ({ ids = [] }) => ({ type: 'wait', taskIds: ids }),
  ),
  tool(
    'ask',
    'Ask another task of this mission a question, and wait for its reply.',
    z.strictObject({ task: text.describe('The id of the task to ask'), question: text }),
    ({ task, question }) => ({ type: 'ask', taskId: task, question }),
  ),
  tool(
    'inbox',
    'List the questions that other tasks have asked you and that you have not answered, a JSON object on each line.',
    z.strictObject({ wait: z.boolean().optional().describe('Wait until there is a question') }),
    ({ wait = false }) => ({ type: 'inbox', wait }),
  ),
  tool(
    'reply',
    'Answer a question from your inbox. The task that asked is waiting for it.',
    z.strictObject({ id: text.describe('The id of the question'), answer: text }),
    ({ id, answer }) => ({ type: 'reply', questionId: id, answer }),
  ),
];
