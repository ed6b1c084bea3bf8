import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MockActivityEnvironment } from '@temporalio/testing';
import { DefaultLogger } from '@temporalio/worker';
import { agentActivities } from '../../../activities/agent';
import type { Reply, TaskRequest } from '../../../src/core/requests';
import { addUsage, NO_USAGE, remaining } from '../../../src/core/usage';
import type { AgentStep, Attempt } from '../../../src/core/work';
import type { Budget } from '../../../src/core/plan/schema';
import { agentSchema } from '../../../src/core/plan/schema/agent';
import { testHost } from '../../support/host';
import type { ModelReply, ModelScript } from '../../support/model-stand-in';
import { modelFor } from './models';

export const call = (name: string, input: unknown = {}): ModelReply => ({ tools: [{ name, input }] });

/** Gives these replies in order, and then finishes. */
export const plays =
  (...replies: (ModelReply | string)[]): ModelScript =>
  ({ index }) =>
    replies[index] ?? 'Done.';

export const newActivity = () => new MockActivityEnvironment(undefined, { logger: new DefaultLogger('ERROR') });

export interface Setting {
  files?: Record<string, string | Buffer>;
  agent?: object;
  attempt?: Partial<Attempt>;
  env?: NodeJS.ProcessEnv;
  contextWindow?: number;
  budget?: Budget;
  mission?: (request: TaskRequest) => Reply;
}

/** An agent, and the loop that a task's workflow would drive it with. */
export async function agentFor(script: ModelScript, setting: Setting = {}) {
  const model = await modelFor(script, { contextWindow: setting.contextWindow });
  const { attempt: newAttempt, ...place } = testHost({ ...model.env, ...setting.env }, setting.files);
  const activities = agentActivities(place.host);
  const attempt = newAttempt(setting.attempt);
  const agent = agentSchema.parse({ name: 'coder', ...setting.agent });
  const brief = { title: 'Tidy up', description: 'Put things in order.', dependencies: [], notes: [] };
  const state = { usage: NO_USAGE, steps: [] as AgentStep[], locks: [] as string[], requests: [] as TaskRequest[] };

  const turn = (head?: string, messages: string[] = [], activity = newActivity()): Promise<any> => {
    const allowance = remaining(setting.budget, state.usage);
    return activity.run(activities.takeTurn, { attempt, agent, head, brief, messages, allowance });
  };
  const tool = (head: string, reply?: Reply): Promise<any> =>
    newActivity().run(activities.callTool, { attempt, agent, head, locks: state.locks, reply });
  const rollBack = (head: string, checkpoint: string): Promise<any> =>
    newActivity().run(activities.rollBack, { attempt, head, checkpoint, reason: 'It was in a deadlock.' });

  /** Goes on to the end, and gives the last step, or else the quote that stopped it. */
  async function run(head?: string, messages: string[] = []): Promise<any> {
    for (let next: AgentStep['next'] = { kind: 'turn' }; ;) {
      let step: AgentStep;
      if (next.kind === 'turn') {
        const result = await turn(head, messages.splice(0));
        state.usage = addUsage(state.usage, result.usage);
        if (!result.ok) return result;
        step = result.value;
      } else if (next.kind === 'request') {
        state.requests.push(next.request);
        const reply = setting.mission?.(next.request) ?? { ok: true, text: '' };
        step = await tool(head!, reply);
        if (reply.ok && next.request.type === 'acquire') state.locks.push(next.request.name);
      } else step = await tool(head!);
      state.steps.push(step);
      ({ head, next } = step);
      if (next.kind === 'done' || next.kind === 'failed') return step;
    }
  }

  const path = (name: string) => join(place.folder, name);
  return {
    ...place,
    ...{ model, attempt, state, turn, tool, rollBack, run, path },
    content: (name: string) => (existsSync(path(name)) ? readFileSync(path(name), 'utf8') : undefined),
    results: () => model.requests.flatMap((request) => request.results),
    log: () => readFileSync(join(place.host.home.logs('mission', 'task'), '1.log'), 'utf8'),
  };
}
