// What the orchestrator model can do in a chat. It can look and propose; nothing here starts or steers a mission.
import { rm } from 'node:fs/promises';
import { z } from 'zod';
import { InputError } from '../core/errors';
import { plainCauseOf } from '../temporal/grpc-errors';
import type { TaskReport } from '../core/events/views';
import { whyText } from '../core/mission/views/why-text';
import { matchesEvent } from '../core/notifications';
import { head, tail } from '../core/text';
import type { ToolDefinition } from '../models';
import { writeAtomically } from '../system/atomic-file';
import type { ProposedMission } from './store';
import { formatFault, readMissionFile } from '../spec';
import { newMissionId } from '../spec/mission-id';
import { readLogs } from '../feed/task-logs';
import type { ReadOnlyLibrary } from './library';

const MAX_RESULT = 16_000;
const MAX_LISTED = 50;

export interface ToolOutcome {
  text: string;
  isError?: boolean;
  offered?: ProposedMission;
}

interface ChatTool {
  description: string;
  input: z.ZodObject;
  run(unknot: ReadOnlyLibrary, input: never, sessionId: string): Promise<ToolOutcome>;
}

function tool<Shape extends z.ZodRawShape>(
  description: string,
  shape: Shape,
  run: (unknot: ReadOnlyLibrary, input: z.output<z.ZodObject<Shape>>, sessionId: string) => Promise<ToolOutcome>,
): ChatTool {
  return { description, input: z.object(shape), run };
}

const missionId = z.string();
const asJson = (value: unknown): ToolOutcome => ({ text: JSON.stringify(value) });

const TOOLS: Record<string, ChatTool> = {
  list_missions: tool('The missions: those that have not ended first, then the newest.', {}, async (unknot) => {
    const missions = await unknot.list();
    return asJson(missions.sort((a, b) => +Boolean(a.endedAt) - +Boolean(b.endedAt)).slice(0, MAX_LISTED));
  }),

  mission_status: tool(
    "A mission's status, its open requests to a person, and its tasks, those that are not done first.",
    { missionId },
    async (unknot, input) => {
      const { status, error, taskCount, usage, approvals, tasks } = await unknot.mission(input.missionId).status();
      const rank = ({ status }: TaskReport): number => ['pending', 'done', 'skipped'].indexOf(status);
      const shown = tasks.toSorted((a, b) => rank(a) - rank(b)).slice(0, MAX_LISTED);
      const brief = shown.map(({ id, status, attempts, waitingFor, error, score }) => ({
        ...{ id, status, attempts, waitingFor, score },
        error: error && head(error, 300),
      }));
      return asJson({ status, error, taskCount, usage, approvals, tasks: brief });
    },
  ),

  why: tool(
    'What a mission, or one task of it, is waiting for, down to the root cause.',
    { missionId, taskId: z.string().optional() },
    async (unknot, input) => {
      const { session } = unknot;
      const mission = unknot.mission(input.missionId);
      const chain = await mission.why(input.taskId);
      if (chain.length === 0) {
        const { status, error = '' } = await mission.status();
        return { text: `It is ${status}, and waits for nothing. ${error}` };
      }
      const served = await session.mayHaveWorkers();
      const warning = served ? '' : `No worker is running, so nothing moves until: unknot resume ${mission.id}\n`;
      return { text: warning + whyText(chain, input.taskId !== undefined) };
    },
  ),

  mission_events: tool(
    "A mission's latest events. Those of deadlock:* say what was decided and why.",
    { missionId, filter: z.string().optional().describe('A glob over names, such as deadlock:* or assessment:*') },
    async (unknot, { missionId, filter = '*' }) => {
      let text = '';
      for await (const { ts, event, data } of unknot.mission(missionId).events()) {
        if (matchesEvent(filter, event))
          text = tail(`${text}${ts} ${event} ${head(JSON.stringify(data), 500)}\n`, MAX_RESULT);
      }
      return { text };
    },
  ),

  task_log: tool('The end of what a task wrote.', { missionId, taskId: z.string() }, async (unknot, input) => {
    let text = '';
    for await (const chunk of readLogs(unknot.session, unknot.mission(input.missionId), input.taskId))
      text = tail(text + chunk.text, MAX_RESULT);
    return { text };
  }),

  propose_mission: tool(
    'Checks a mission file. A valid one is shown to the user, who decides whether it starts; otherwise you get its faults.',
    { yaml: z.string() },
    async ({ session }, { yaml }, sessionId) => {
      const { home, folder, env } = session;
      const draft = home.file('chats', sessionId, 'proposal.yaml');
      await writeAtomically(draft, yaml);
      try {
        const checked = readMissionFile(draft, { folder, env });
        const { name, tasks } = checked.plan;
        const id = newMissionId(name);
        const file = home.file('chats', sessionId, `${id}.yaml`);
        await writeAtomically(file, yaml);
        const warnings = checked.warnings.map((warning) => formatFault({ ...warning, file: undefined }));
        return {
          text: ['It is valid, and the user will be asked whether to start it. It has not started.', ...warnings].join(
            '\n',
          ),
          offered: { missionId: id, name, taskCount: tasks.length, yaml, file, warnings },
        };
      } finally {
        await rm(draft, { force: true });
      }
    },
  ),
};

export function toolDefinitions(): ToolDefinition[] {
  return Object.entries(TOOLS).map(([name, { description, input }]) => {
    const { $schema, ...schema } = z.toJSONSchema(input, { io: 'input' });
    return { name, description, input_schema: schema as ToolDefinition['input_schema'] };
  });
}

/** A failure is an outcome too, which the model can mend or pass on. */
export async function callTool(
  unknot: ReadOnlyLibrary,
  sessionId: string,
  name: string,
  input: unknown,
): Promise<ToolOutcome> {
  try {
    const chosen = Object.hasOwn(TOOLS, name) ? TOOLS[name] : undefined;
    if (!chosen) throw new InputError(`There is no tool "${name}".`);
    const parsed = chosen.input.safeParse(input);
    if (!parsed.success) throw new InputError(z.prettifyError(parsed.error));
    const outcome = await chosen.run(unknot, parsed.data as never, sessionId);
    return { ...outcome, text: head(outcome.text.trim(), MAX_RESULT) || '(nothing)' };
  } catch (error) {
    return { text: head(plainCauseOf(error), MAX_RESULT), isError: true };
  }
}
