// Drives the pure core as the workflows do, with scripted work, messages that overtake each other, and no I/O.
import type { Decision, Finding } from '../../../src/core/deadlock/decision';
import { findingOf, type ResolverOutput } from '../../../src/core/deadlock/model-answer';
import { findKnots } from '../../../src/core/deadlock/knots';
import { triage, type CallCounts } from '../../../src/core/deadlock/triage';
import type { MissionEvent } from '../../../src/core/events/catalogue';
import { commandRefusal, type Command } from '../../../src/core/mission/commands';
import { save } from '../../../src/core/mission/restore';
import type { Amendment } from '../../../src/core/mission/resume';
import { startMission } from '../../../src/core/mission/start';
import type { Effect, Mission } from '../../../src/core/mission/state';
import { step, type Input } from '../../../src/core/mission/step';
import { nextWake } from '../../../src/core/mission/timers';
import { restoreUnder } from '../../../src/core/mission/upgrade';
import { snapshotOf } from '../../../src/core/mission/views/snapshot';
import { whyOf } from '../../../src/core/mission/views/why';
import { throughCleanUps } from '../../../src/core/plan/references';
import { missionSchema } from '../../../src/core/plan/schema/mission';
import { CURRENT_RULES } from '../../../src/core/rules';
import { isEnded } from '../../../src/core/status';
import { NO_USAGE } from '../../../src/core/usage';
import { evaluate } from '../../../src/core/values/evaluation';
import type { Random } from '../random';
import { Network } from './network';
import type { SimulatedProject } from './project';
import { TaskWorkflow, type Act } from './task-workflow';
import { Witness } from './witness';

export type { Act };

export interface World {
  random: Random;
  /** Asked for each attempt, and each fix. */
  actsOf(taskId: string, run: number): Act[];
  /** What the model says; by default, anything. */
  model?(): 'absorb' | 'retry' | 'fail';
  /** The version under which the mission begins. */
  rules?: number;
  /** The share of a list's items that are left out each time it is read, as when it comes from an output. */
  droppedItems?: number;
  /** The share of tries to stop a closed workflow's processes that fail. */
  failingStops?: number;
  /** With other missions, which share its clock, its channels and the project's locks. */
  among?: { project: SimulatedProject; missionId: string };
}

export function planOf(document: any): any {
  const parsed = missionSchema.parse(document);
  const specs = new Map<string, any>(parsed.tasks.map((task) => [task.title, { ...task, id: task.title }]));
  return { ...parsed, tasks: [...specs.values()].map((spec) => throughCleanUps(spec, (id) => specs.get(id))) };
}

export class Simulation {
  mission: Mission;
  readonly witness: Witness;
  readonly events: MissionEvent[] = [];
  readonly decisions: Decision[] = [];
  readonly workflows = new Map<string, TaskWorkflow>();
  private readonly network: Network;
  private readonly calls: CallCounts = [];
  private scan: 'idle' | 'busy' | 'again' = 'idle';
  private consultations = 0;

  constructor(
    document: any,
    private readonly world: World,
  ) {
    const { rules = CURRENT_RULES, among } = world;
    this.network = among?.project.network ?? new Network(world.random);
    const plan = planOf(document);
    const surroundings = { hostId: 'host', hasModelKey: true, hasSearchAttributes: false };
    this.witness = new Witness(plan, rules === CURRENT_RULES, among?.project.witnesses);
    this.mission = startMission(
      { missionId: among?.missionId ?? 'm', plan, warnings: [], surroundings, rules },
      this.now,
    );
    this.collect();
  }

  get now() {
    return this.network.now;
  }

  set now(time) {
    this.network.now = time;
  }

  get isOver() {
    return this.mission.data.endedAt !== undefined;
  }

  /** Delivers one message. False if there is none, so that only a person or the clock can move the mission. */
  turn() {
    return this.network.turn();
  }

  settle() {
    while (this.turn());
    this.checkRest();
    return this;
  }

  /** For when no message is under way. No task is at work then, so each has to name something that can still happen. */
  checkRest() {
    for (const { taskId, status, reason, on } of this.isOver ? [] : whyOf(this.mission)) {
      if (isEnded(status)) continue;
      this.witness.check(
        1,
        !/^is (?!ready)|free slot|for a worker/.test(reason),
        () => `nothing moves, and "${taskId}" ${reason}`,
      );
      const request = /to answer (\S+)/.exec(reason)?.[1];
      const isReal = request
        ? this.witness.requests.has(request)
        : on.length > 0 || /resume|until|stop|did not|of the project|over all missions/.test(reason);
      this.witness.check(1, isReal, () => `"${taskId}" waits for nothing: ${reason}`);
    }
  }

  /** False if no timer is set. */
  skipToTimer() {
    const at = nextWake(this.mission);
    if (at === undefined) return false;
    this.now = Math.max(at, this.now);
    this.input({ type: 'time' });
    return true;
  }

  /** The machine sleeps, and the mission hears of it on waking. */
  sleep(ms: number) {
    const sleeps = [{ from: this.now, to: (this.now += ms) }];
    this.input({ type: 'time', sleeps });
    return sleeps;
  }

  /** Returns the refusal, if there is one. */
  command(command: Command) {
    const refusal = commandRefusal(this.mission, command);
    if (refusal) return refusal;
    this.witness.hear(command);
    this.input({ type: 'command', command });
  }

  continueAsNew() {
    const saved = JSON.parse(JSON.stringify(save(this.mission)));
    this.mission = restoreUnder(CURRENT_RULES, saved, this.now);
    this.input({ type: 'time' });
  }

  /** As `unknot resume`. If the mission has not ended, it is terminated first, and its detector cancels its tasks. */
  revive(amendment?: Amendment) {
    const command = { type: 'revive', surroundings: this.mission.data.surroundings, amendment } as const;
    if (commandRefusal(this.mission, command)) return commandRefusal(this.mission, command);
    for (const { live } of this.mission.index.live) this.carryOut({ type: 'cancel', workflowId: live!.workflowId });
    this.command(command);
    this.input({ type: 'detector-restarted' });
  }

  input(input: Input) {
    step(this.mission, input, this.now);
    this.collect();
  }

  private collect() {
    const { mission, witness } = this;
    const [events, decisions] = [mission.events.splice(0), mission.decisions.splice(0)];
    for (const event of events) this.events.push(event);
    this.decisions.push(...decisions);
    witness.see(events, decisions);
    for (const { event, data } of events) if (event === 'deadlock:detected') this.checkCycles(data.cycles);
    for (const effect of mission.effects.splice(0)) this.carryOut(effect);
    this.world.among?.project.collect(this);
  }

  private checkCycles(cycles: { agents: string[] }[]) {
    const isAtWork = (id: string) =>
      [...this.workflows.values()].some((each) => each.taskId === id && !each.isClosed && !each.open) &&
      // A service may die at any time, and the mission hears of that later.
      !this.witness.tasks.get(id)!.isReady;
    // That tasks across missions were stuck is checked at the moment between the two looks.
    if (this.world.among) return;
    const working = cycles.flatMap(({ agents }) => agents).find(isAtWork);
    this.witness.check(4, !working, () => `${working} is said to be in a deadlock while it works`);
  }

  private post(channel: string, deliver: () => void) {
    this.network.post(`${this.mission.data.missionId}: ${channel}`, deliver);
  }

  private carryOut(effect: Effect) {
    if (effect.type === 'measure' || effect.type === 'reconfigure') return;
    if (effect.type === 'evaluate') return this.evaluate(effect);
    if (effect.type === 'start') this.witness.assign(effect.assignment.spec);
    if (effect.type === 'nudge') return this.nudge();
    if (effect.type === 'inform') return this.world.among!.project.inform(this, effect);
    const { workflowId } = effect;
    this.post(`to ${workflowId}`, () => {
      const workflow = this.workflows.get(workflowId);
      if (effect.type === 'cancel') workflow!.cancel();
      else if (effect.type === 'tell') workflow!.receive(effect.message);
      else if (effect.type === 'stop') this.stop(effect);
      else if (workflow) throw new Error(`${workflowId} was started twice`);
      else this.start(effect);
    });
  }

  private evaluate({ taskId, waitId, input }: Extract<Effect, { type: 'evaluate' }>) {
    const { random, droppedItems } = this.world;
    const evaluation = evaluate(input);
    if (droppedItems) evaluation.items = evaluation.items?.filter(() => !random.chance(droppedItems));
    this.post('evaluator', () => this.input({ type: 'evaluated', taskId, waitId, evaluation }));
  }

  private start({ workflowId, assignment }: Extract<Effect, { type: 'start' }>) {
    const taskId = assignment.spec.id;
    const send = (input: Input) => this.post(`from ${workflowId}`, () => this.input(input));
    const workflow = new TaskWorkflow(assignment, workflowId, {
      ...this.world,
      witness: this.witness,
      later: (action) => this.post(`in ${workflowId}`, action),
      report: (progress) => send({ type: 'progress', progress }),
      close: (result) => send({ type: 'task-ended', workflowId, taskId, result }),
    });
    this.workflows.set(workflowId, workflow);
  }

  private stop({ workflowId, taskId }: Extract<Effect, { type: 'stop' }>) {
    const { witness, world } = this;
    if (witness.processes.get(workflowId)?.locks.size && world.random.chance(world.failingStops ?? 0))
      return this.input({ type: 'task-stopped', workflowId, taskId, error: 'the host is busy' });
    if (this.mission.tasks.get(taskId)?.live?.workflowId !== workflowId) return;
    witness.processes.delete(workflowId);
    this.input({ type: 'task-stopped', workflowId, taskId, branch: witness.workflowEnds(workflowId, taskId) });
  }

  /** There is no periodic scan here, so a nudge that the mission fails to give leaves it stuck. */
  nudge() {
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
        const { project } = this.world.among ?? {};
        const end = (looksAgain = false) => {
          const again = this.scan === 'again';
          this.scan = 'idle';
          if (again || looksAgain) this.nudge();
        };
        tell(knots.length > 0 ? [{ type: 'knots', knots }, ...findings] : findings);
        for (const { blockage } of referrals) {
          const finding = findingOf(blockage, this.consult());
          this.post(`model ${++this.consultations}`, () => tell([finding]));
        }
        if (project && snapshot.awaits) project.scan(this, snapshot.waits.waiters.length > 0, end);
        else end();
      });
    });
  }

  private consult(): ResolverOutput {
    const { random, model } = this.world;
    const consultation = { model: 'model', prompt: 'blob:prompt', usage: NO_USAGE };
    if (!model && random.chance(0.1)) return { limit: { message: 'used up', isCap: random.chance(0.3) }, consultation };
    const action = model?.() ?? random.pick(['absorb', 'absorb', 'absorb', 'retry', 'retry', 'fail', 'ask'] as const);
    const delaySeconds = !model && random.chance(0.5) ? 60 : 0;
    return { answer: { action, reason: 'at will', instructions: '', delaySeconds, exceptions: [] }, consultation };
  }
}
