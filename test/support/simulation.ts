// Drives the pure core as the workflows do, with scripted tasks, messages that overtake each other, and no I/O.
import type { Finding } from '../../src/core/deadlock/decision';
import { modelVerdicts } from '../../src/core/deadlock/dependencies';
import { findKnots } from '../../src/core/deadlock/knots';
import { triage, type CallCounts } from '../../src/core/deadlock/triage';
import type { MissionEvent } from '../../src/core/events/catalogue';
import { commandRefusal, type Command } from '../../src/core/mission/commands';
import { startMission } from '../../src/core/mission/start';
import { step, type Input } from '../../src/core/mission/step';
import { restore, save } from '../../src/core/mission/restore';
import { snapshotOf } from '../../src/core/mission/views/snapshot';
import type { Effect, Mission } from '../../src/core/mission/state';
import { nextWake } from '../../src/core/mission/timers';
import { failedResult, type Assignment, type MissionRequest, type TaskProgress } from '../../src/core/task/protocol';
import { CURRENT_RULES } from '../../src/core/rules';
import { NO_USAGE } from '../../src/core/usage';
import type { FailureKind } from '../../src/core/work';
import { missionSchema } from '../../src/core/plan/schema/mission';
import type { Random } from './random';

/** A task makes these requests in turn, then succeeds. `retry` ends the attempt and goes on with the next one. */
export type Act = MissionRequest | { type: 'fail'; kind: FailureKind } | { type: 'retry' };

export interface World {
  random: Random;
  actsOf(taskId: string, run: number): Act[];
  /** Called after every step. */
  inspect?(mission: Mission): void;
}

interface Actor {
  assignment: Assignment;
  acts: Act[];
  at: number;
  attempt: number;
  open?: string;
}

export class Simulation {
  mission: Mission;
  readonly events: MissionEvent[] = [];
  now = 0;
  /** First in, first out within a channel; any order between channels. */
  private readonly channels = new Map<string, (() => void)[]>();
  private readonly actors = new Map<string, Actor>();
  private readonly started = new Set<string>();
  private readonly calls: CallCounts = [];
  private scan: 'idle' | 'busy' | 'again' = 'idle';
  private requests = 0;

  constructor(
    document: any,
    private readonly world: World,
  ) {
    const parsed = missionSchema.parse(document);
    const plan = { ...parsed, tasks: parsed.tasks.map((task) => ({ ...task, id: task.title })) };
    const surroundings = { hostId: 'host', hasModelKey: true, hasSearchAttributes: false };
    this.mission = startMission({ missionId: 'm', plan, warnings: [], surroundings, rules: CURRENT_RULES }, 0);
    this.collect();
  }

  get isOver() {
    return this.mission.data.endedAt !== undefined;
  }

  /** Delivers one message. False if there is none, so that only a person or the clock can move the mission. */
  turn() {
    const name = this.world.random.pick([...this.channels.keys()]);
    const queue = this.channels.get(name);
    if (!queue) return false;
    const deliver = queue.shift()!;
    if (queue.length === 0) this.channels.delete(name);
    this.now += 1;
    deliver();
    return true;
  }

  settle() {
    while (this.turn());
    return this;
  }

  /** False if no timer is set. */
  skipToTimer() {
    const at = nextWake(this.mission);
    if (at === undefined) return false;
    this.now = Math.max(at, this.now);
    this.input({ type: 'time' });
    return true;
  }

  /** Returns the refusal, if there is one. */
  command(command: Command) {
    const refusal = commandRefusal(this.mission, command);
    if (!refusal) this.input({ type: 'command', command });
    return refusal;
  }

  continueAsNew() {
    this.mission = restore(JSON.parse(JSON.stringify(save(this.mission))), this.now);
  }

  terminate(workflowId: string) {
    this.end(workflowId, 'terminated');
  }

  private input(input: Input) {
    step(this.mission, input, this.now);
    this.collect();
  }

  private collect() {
    this.events.push(...this.mission.events.splice(0));
    for (const effect of this.mission.effects.splice(0)) this.carryOut(effect);
    this.world.inspect?.(this.mission);
  }

  private post(channel: string, deliver: () => void) {
    this.channels.set(channel, [...(this.channels.get(channel) ?? []), deliver]);
  }

  private carryOut(effect: Effect) {
    if (effect.type === 'measure') return;
    if (effect.type === 'nudge') return this.nudge();
    const { workflowId } = effect;
    this.post(`to ${workflowId}`, () => {
      if (effect.type === 'start') {
        const { assignment } = effect;
        if (this.started.has(workflowId)) throw new Error(`${workflowId} was started twice`);
        this.started.add(workflowId);
        const acts = this.world.actsOf(assignment.spec.id, assignment.run);
        this.actors.set(workflowId, { assignment, acts, at: 0, attempt: assignment.attempts + 1 });
        return this.act(workflowId);
      }
      const actor = this.actors.get(workflowId);
      if (effect.type === 'stop') return this.input({ type: 'task-stopped', workflowId, taskId: effect.taskId });
      if (effect.type === 'cancel') return this.end(workflowId, 'cancelled');
      const { message } = effect;
      if (!actor || message.type === 'question' || message.requestId !== actor.open) return;
      if (message.type === 'reply') return this.act(workflowId);
      Object.assign(actor, { at: 0, attempt: actor.attempt + 1 });
      const action = message.restart ? 'restart' : 'preempt';
      this.report(workflowId, { type: 'evicted', action, keeps: [], failedSteps: [], restoredFiles: [] });
    });
  }

  private act(workflowId: string): void {
    const actor = this.actors.get(workflowId)!;
    const act = actor.acts[actor.at++];
    if (!act || act.type === 'fail') return this.end(workflowId, act?.kind);
    if (act.type !== 'retry') return this.report(workflowId, act);
    actor.attempt++;
    this.report(workflowId, undefined, 'attempt');
    this.act(workflowId);
  }

  private report(workflowId: string, asked?: MissionRequest, ended?: TaskProgress['ended']) {
    const actor = this.actors.get(workflowId)!;
    const { spec, run } = actor.assignment;
    actor.open = `r${++this.requests}`;
    const progress: TaskProgress = {
      ...{
        taskId: spec.id,
        run,
        attempt: actor.attempt,
        usage: NO_USAGE,
        hostId: 'host',
        doing: 'running',
        events: [],
      },
      ...{ status: 'in_progress', ended, request: asked && { id: actor.open, ...asked } },
    };
    this.post(`from ${workflowId}`, () => this.input({ type: 'progress', progress }));
  }

  private end(workflowId: string, kind?: FailureKind) {
    const taskId = this.actors.get(workflowId)?.assignment.spec.id;
    if (taskId === undefined) return;
    this.actors.delete(workflowId);
    const result = kind
      ? failedResult({ kind, message: kind })
      : { output: { tail: `${taskId} says hello` }, filesCreated: [], filesEdited: [] };
    this.post(`from ${workflowId}`, () => this.input({ type: 'task-ended', workflowId, taskId, result }));
  }

  /** There is no periodic scan here, so a nudge that the mission fails to give leaves it stuck. */
  private nudge() {
    if (this.scan !== 'idle') return void (this.scan = 'again');
    this.scan = 'busy';
    this.post('detector', () => {
      const { random } = this.world;
      const { resolver = 'llm', maxResolutionAttempts, victimStrategy } = this.mission.data.plan.settings;
      this.scan = 'busy';
      const snapshot = JSON.parse(JSON.stringify(snapshotOf(this.mission)));
      const knots = findKnots(snapshot.waits, victimStrategy, random.next);
      const { findings, referrals } = triage(snapshot, { resolver, maxResolutionAttempts }, this.calls);
      const tell = (findings: Finding[]) => this.input({ type: 'findings', findings });
      this.post('detector', () => {
        const again = this.scan === 'again';
        this.scan = 'idle';
        tell(knots.length > 0 ? [{ type: 'knots', knots }, ...findings] : findings);
        for (const { blockage } of referrals) {
          const action = random.pick(['absorb', 'retry', 'fail'] as const);
          const verdicts = modelVerdicts(blockage, { action, reason: 'at random', instructions: '', exceptions: [] });
          this.post(`model ${++this.requests}`, () => tell([{ type: 'decided', verdicts }]));
        }
        if (again) this.nudge();
      });
    });
  }
}
