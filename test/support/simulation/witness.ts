// The simulation's own record of what happened: what processes did, what people said, and the public events. It checks
// the promises of docs/architecture.md as each fact comes in, and never looks into the mission's state.
import type { Decision } from '../../../src/core/deadlock/decision';
import { withStrategy } from '../../../src/core/explain/what-if';
import type { MissionEvent } from '../../../src/core/events/catalogue';
import type { ApprovalView, TaskView } from '../../../src/core/events/views';
import { isSame } from '../../../src/core/json';
import type { Command } from '../../../src/core/mission/commands';
import type { Amendment } from '../../../src/core/mission/resume';
import type { Claim, Plan, TaskSpec } from '../../../src/core/plan/schema';
import { isEnded } from '../../../src/core/status';

export class BrokenPromise extends Error {}

interface Process {
  taskId: string;
  /** What it has been told that it holds. */
  locks: Map<string, Claim>;
  isHung?: boolean;
}

interface TaskRecord {
  view: TaskView;
  spec?: TaskSpec;
  hasWorked?: boolean;
  /** A person has agreed to one more run of its side effects. */
  mayRepeat?: boolean;
  /** The task to which a person said no: this one, or one without which it failed. */
  rejection?: TaskRecord;
  refusedAsVictim?: boolean;
  /** The latest absorb by a model on which its work rests, and the latest that a person has let pass. */
  modelAbsorb: number;
  confirmedAbsorb: number;
  /** The failure with which its own began. */
  origin?: { task: TaskRecord; endedAt: number };
  /** The number and time of the event with which it last ended. */
  ended?: { seq: number; at: number };
  decision?: Decision;
  tokens: number;
  /** The number of the event with which its last run began. */
  startedSeq?: number;
  reopenedSeq?: number;
  /** A person has asked for it to be done again. */
  isWantedAgain?: boolean;
  /** A service that has said so since it last started. */
  isReady?: boolean;
  /** What its last run made, and where that has to show. */
  made?: { output?: string; branch?: string };
}

const hasEnded = ({ view }: TaskRecord) => isEnded(view.status);
const dependenciesOf = ({ view }: TaskRecord) => [...view.requires, ...view.dependsOn];
const numberOf = (decisionId: string) => Number(decisionId.slice(1));

export class Witness {
  readonly tasks = new Map<string, TaskRecord>();
  readonly requests = new Map<string, ApprovalView>();
  readonly processes = new Map<string, Process>();
  /** By the name of a barrier, the number of the event with which it last let tasks through. */
  private readonly passed = new Map<string, number>();
  private readonly specs: Map<string, TaskSpec>;
  private readonly decisions = new Map<string, Decision>();
  private readonly allocations = new Set<string>();
  private tokens = 0;
  private seq = 0;
  /** Since the mission last began to run. */
  private stop: { isFinal?: boolean; seq: number } | undefined;
  private reshapedAt = 0;

  constructor(
    public plan: Plan,
    /** Earlier rules break promises, so for those the record is only kept. */
    private readonly isStrict: boolean,
    /** Those of all the project's missions, which it joins. */
    private readonly all: Witness[] = [],
  ) {
    all.push(this);
    this.specs = new Map(plan.tasks.map((spec) => [spec.id, spec]));
  }

  check(promise: number, holds: unknown, fault: () => string) {
    if (!holds && this.isStrict) throw new BrokenPromise(`Promise ${promise}: ${fault()}`);
  }

  // What processes do.

  /** The mission has started a run. */
  assign(spec: TaskSpec) {
    const task = this.tasks.get(spec.id)!;
    const written = this.specs.get(task.view.itemOf ?? spec.id);
    const isCurrent =
      !written ||
      ['run', 'priority', 'sideEffects', 'resources', 'service'].every((key) => isSame(spec[key], written[key]));
    this.check(5, isCurrent, () => `${spec.id} starts under an old definition`);
    task.spec = spec;
  }

  startWork(workflowId: string, spec: TaskSpec, isNewAttempt: boolean) {
    const task = this.tasks.get(spec.id)!;
    this.check(2, task.view.status !== 'done', () => `${spec.id} was done, and works again`);
    this.check(7, task.rejection !== task, () => `${spec.id} works, although it was rejected`);
    this.check(
      3,
      !spec.sideEffects || !task.hasWorked || task.mayRepeat,
      () => `${spec.id} repeats its side effects unasked`,
    );
    task.hasWorked = true;
    task.mayRepeat = false;
    this.processes.set(workflowId, { taskId: spec.id, locks: new Map() });
    if (isNewAttempt) for (const claim of spec.resources) this.hold(workflowId, claim);
  }

  hold(workflowId: string, claim: Claim) {
    this.processes.get(workflowId)!.locks.set(claim.name, claim);
    const sharers = this.plan.resources[claim.name]?.scope === 'project' ? this.all : [this];
    const holders = sharers
      .flatMap(({ processes }) => [...processes.values()])
      .filter(({ locks }) => locks.has(claim.name));
    const claims = holders.map(({ locks }) => locks.get(claim.name)!);
    const units = claims.reduce((sum, { mode, count }) => sum + (mode === 'exclusive' ? count : 0), 0);
    const capacity = this.plan.resources[claim.name.split('/').at(-1)!]?.capacity ?? 1;
    const fits = units === 0 || (units <= capacity && claims.every(({ mode }) => mode === 'exclusive'));
    this.check(
      6,
      fits,
      () => `${holders.map(({ taskId }) => taskId).join(' and ')} work under "${claim.name}" at once`,
    );
  }

  letGo(workflowId: string, name: string) {
    const { locks } = this.processes.get(workflowId)!;
    for (const held of locks.keys()) if (held.split('/').at(-1) === name) locks.delete(held);
  }

  hang(workflowId: string) {
    this.processes.get(workflowId)!.isHung = true;
  }

  /** False if its workflow cannot stop it. */
  stopWork(workflowId: string) {
    if (this.processes.get(workflowId)?.isHung) return false;
    this.processes.delete(workflowId);
    return true;
  }

  giveWay(workflowId: string, taskId: string) {
    this.check(7, !this.tasks.get(taskId)!.refusedAsVictim, () => `${taskId} is a victim, although a person refused`);
    this.processes.delete(workflowId);
  }

  spend(taskId: string, tokens: number) {
    this.tokens += tokens;
    this.check(
      3,
      this.tokens <= (this.plan.settings.budget?.maxTokens ?? Infinity),
      () => "the mission's budget is overspent",
    );
    for (let task = this.tasks.get(taskId); task; task = this.tasks.get(task.view.parent!)) {
      const { view, spec } = task;
      task.tokens += tokens;
      this.check(
        3,
        task.tokens <= (spec?.budget?.maxTokens ?? Infinity),
        () => `the budget of ${view.id} is overspent`,
      );
    }
  }

  /** With no output, it failed. Returns the branch that then keeps its work. */
  workflowEnds(workflowId: string, taskId: string, output?: string) {
    const branch = output === undefined ? `kept/${workflowId}` : undefined;
    this.tasks.get(taskId)!.made = { output, branch };
    return branch;
  }

  // What people say. Call it before the mission hears.

  hear(command: Command) {
    if (command.type === 'add' || command.type === 'edit') this.specs.set(command.spec.id, command.spec);
    if (command.type === 'cancel') this.stop = { seq: this.seq, isFinal: command.again || this.stop?.isFinal };
    if (command.type === 'revive') this.stop = undefined;
    if (command.type === 'edit' || command.type === 'add') this.reshapedAt = this.seq + 1;
    if ('amendment' in command && command.amendment) this.hearAmendment(command.amendment);
    if (command.type === 'edit') {
      // It is another command now, and the person who wrote it has a say over it.
      Object.assign(this.tasks.get(command.spec.id)!, { spec: command.spec, hasWorked: false });
    } else if (command.type === 'retry') this.allowAgain(this.tasks.get(command.taskId)!);
    else if (command.type === 'resolve') {
      const task = this.tasks.get(command.taskId)!;
      if (command.action === 'fail') task.rejection = task;
      if (command.action === 'retry') this.failedBefore(task).forEach((each) => this.allowAgain(each));
    } else if (command.type === 'answer') this.hearAnswer(this.requests.get(command.requestId)!, command.ruling);
    else if (command.type === 'revive') {
      for (const task of this.tasks.values()) {
        task.rejection = undefined;
        if (task.view.status !== 'done') task.modelAbsorb = 0;
      }
    }
  }

  private hearAmendment({ plan }: Amendment) {
    if (!plan) return;
    this.plan = plan;
    this.reshapedAt = this.seq + 1;
    for (const spec of plan.tasks) {
      const task = this.tasks.get(spec.id);
      if (task && !isSame(this.specs.get(spec.id), spec)) {
        for (const each of [task, ...this.itemsOf(task)]) {
          // The person who corrected it has a say over it.
          if (each.view.status === 'failed' || each.rejection) each.rejection = undefined;
        }
      }
      this.specs.set(spec.id, spec);
    }
  }

  /** All that a person wants done again with this task. */
  private seeFrom(id: string) {
    const first = this.tasks.get(id)!;
    const again = new Set([first, ...(first.view.itemOf ? [this.tasks.get(first.view.itemOf)!] : [])]);
    const barriers = [...this.plan.qualityGates, ...this.plan.checkpoints, ...this.plan.delays];
    for (const { view } of again) {
      const gated = barriers.flatMap(({ afterTasks, blocksTasks }) =>
        afterTasks.includes(view.id) ? blocksTasks : [],
      );
      for (const task of this.tasks.values()) {
        const { parent, itemOf } = task.view;
        const spec = this.specs.get(task.view.id);
        const isPart = parent === view.id || (itemOf === view.id && itemOf !== first.view.itemOf);
        if (isPart || gated.includes(task.view.id) || (spec && [...spec.requires, ...spec.dependsOn].includes(view.id)))
          again.add(task);
      }
    }
    for (const task of again) {
      task.isWantedAgain = true;
      if (task.view.status === 'pending' || hasEnded(task)) task.modelAbsorb = 0;
      if (!task.view.parent) task.rejection = undefined;
    }
  }

  private hearAnswer({ taskId, gateId, message, answers }: ApprovalView, ruling: string) {
    const task = this.tasks.get(taskId!);
    if (!task) return;
    const isAboutVictim = message.startsWith('Deadlock');
    if (ruling === 'reject') return void (isAboutVictim ? (task.refusedAsVictim = true) : (task.rejection = task));
    if (answers.includes('resolve')) {
      if (message.includes('would retry')) this.failedBefore(task).forEach((each) => this.allowAgain(each));
      return;
    }
    const hook = this.plan.settings.approvalGates.find(({ id }) => id === gateId)?.hook;
    const asksToRepeat = hook ? hook === 'task:fail' : /again/.test(message);
    if (asksToRepeat || ruling === 'revise') task.mayRepeat = true;
    for (const [, id] of message.matchAll(/Decision (d\d+)/g)) task.confirmedAbsorb = numberOf(id);
  }

  private allowAgain(task: TaskRecord) {
    task.mayRepeat = true;
    task.rejection = undefined;
    for (const item of this.itemsOf(task)) if (item.view.status === 'failed') this.allowAgain(item);
    // Its `forEach` task has failed only through its items.
    const group = this.tasks.get(task.view.itemOf!);
    if (group) group.rejection = undefined;
  }

  // What the mission tells the world.

  see(events: MissionEvent[], decisions: Decision[]) {
    for (const decision of decisions) this.decisions.set(decision.id, decision);
    for (const event of events) {
      this.check(5, event.seq === ++this.seq, () => 'the numbers of the events have a gap');
      const { decisionId } = event.data as { decisionId?: string };
      if (decisionId) this.seeDecision(decisionId, event);
      this.seeEvent(event);
    }
  }

  private seeEvent({ event, data, seq, ts }: MissionEvent) {
    if (event === 'task:created') {
      const spec = this.specs.get(data.task.itemOf ?? data.task.id);
      const { isWantedAgain } = this.tasks.get(data.task.parent!) ?? {};
      this.tasks.set(data.task.id, {
        view: data.task,
        spec,
        isWantedAgain,
        modelAbsorb: 0,
        confirmedAbsorb: 0,
        tokens: 0,
      });
    } else if (event === 'task:removed') this.tasks.delete(data.taskId);
    else if (event === 'task:updated') this.tasks.get(data.taskId)!.view = data.task;
    else if (event === 'mission:amended' && data.from) this.seeFrom(data.from);
    else if (event === 'service:ready') this.tasks.get(data.taskId)!.isReady = true;
    else if (event === 'task:transition') {
      const task = this.tasks.get(data.taskId)!;
      task.view = data.task;
      this.check(2, data.from !== 'done' || this.mayRunAgain(task), () => `${data.taskId} was done, and is ${data.to}`);
      if (data.to === 'assigned') this.seeStart(task, Date.parse(ts));
      if (hasEnded(task)) this.seeEnd(task, { seq, at: Date.parse(ts) });
      if (isEnded(data.from)) this.seeReopening(task);
    } else if (event === 'approval:requested') this.requests.set(data.requestId, data);
    else if (event === 'approval:timeout') {
      const { taskId, gateId } = this.requests.get(data.requestId)!;
      const hook = this.plan.settings.approvalGates.find(({ id }) => id === gateId)?.hook;
      const task = this.tasks.get(taskId!);
      if (task && data.action === 'reject' && hook && hook !== 'task:fail') task.rejection = task;
    } else if (event === 'quality:gate:passed') this.passed.set(data.gateName, seq);
    else if (event === 'checkpoint:resumed') this.passed.set(data.checkpointName, seq);
    else if (event === 'delay:expired') this.passed.set(data.delayName, seq);
    else if (event === 'resource:allocated') this.allocations.add(`${data.taskId} holds ${data.resource}`);
    else if (event === 'resource:released') this.allocations.delete(`${data.taskId} holds ${data.resource}`);
    else if (event === 'mission:completed') this.seeReport(data.report);

    const withdrawn = event === 'log' && /^Request (\S+) needs no answer/.exec(data.message)?.[1];
    if (withdrawn || /^approval:(resolved|revised|timeout)/.test(event))
      this.requests.delete(withdrawn || data.requestId);
  }

  private seeStart(task: TaskRecord, now: number) {
    const { id } = task.view;
    const owner = this.tasks.get(task.view.itemOf!) ?? task;
    const { requires, dependsOn, absorbed } = owner.view;
    const isDone = (each: string) => this.tasks.get(each)!.view.status === 'done';
    if (this.specs.get(owner.view.id)?.always) this.seeCleanUpStart(owner);
    else {
      const isMet = (each: string) => {
        const { view, isReady } = this.tasks.get(each)!;
        return view.status === 'skipped'
          ? !requires.includes(each)
          : isReady || (isDone(each) && !this.specs.get(each)?.service);
      };
      const early = [...requires, ...dependsOn.filter((each) => !absorbed.includes(each))].find((each) => !isMet(each));
      this.check(3, !early, () => `${id} started before ${early} was done`);
      this.check(7, !this.stop || task.view.parent, () => `${id} started after a cancel`);
    }
    task.startedSeq = this.seq;
    task.spec = this.specs.get(owner.view.id);

    const before = [...requires, ...dependsOn];
    for (const barrier of [...this.plan.qualityGates, ...this.plan.checkpoints, ...this.plan.delays]) {
      if (!barrier.blocksTasks.includes(owner.view.id)) continue;
      before.push(...barrier.afterTasks);
      const stands = barrier.afterTasks.every((each) => {
        const { ended } = this.tasks.get(each)!;
        const hasLasted = !('duration' in barrier) || now >= ended?.at + barrier.duration;
        return ended && hasLasted && ended.seq < (this.passed.get(barrier.name) ?? 0);
      });
      this.check(7, stands, () => `${id} passed "${barrier.name}" on a run that no longer stands`);
    }
    task.modelAbsorb = Math.max(
      absorbed.length > 0 ? owner.modelAbsorb : 0,
      ...before.filter(isDone).map((each) => this.tasks.get(each)!.modelAbsorb),
    );
    const isConfirmed = !task.spec?.sideEffects || task.modelAbsorb <= task.confirmedAbsorb;
    this.check(3, isConfirmed, () => `${id} starts its side effects on the model's word in d${task.modelAbsorb}`);
    task.refusedAsVictim = false;
    task.made = undefined;
  }

  private seeCleanUpStart(cleanUp: TaskRecord) {
    const working = [...this.processes.values()].map(({ taskId }) => this.tasks.get(taskId)!);
    const early = this.before(cleanUp).find(
      (each) => working.includes(each) && !this.ownerOf(each).spec?.service && !each.spec?.service,
    );
    this.check(6, !early, () => `${cleanUp.view.id} cleans up while ${early!.view.id} works`);
    this.check(7, !this.stop?.isFinal, () => `${cleanUp.view.id} started after a second cancel`);
  }

  /** For a task that was done. */
  private mayRunAgain(task: TaskRecord): boolean {
    const { isWantedAgain, view, ended } = task;
    const spec = this.specs.get(view.id);
    const owner = this.tasks.get(view.parent ?? view.itemOf!);
    task.isWantedAgain = false;
    if (isWantedAgain || spec?.service || spec?.forEach) return true;
    const root = this.ownerOf(task);
    const isDue = this.before(root).some(({ startedSeq = 0 }) => startedSeq > (task.startedSeq ?? ended!.seq));
    return Boolean(this.specs.get(root.view.id)?.always && (isDue || (owner && view.parent)));
  }

  private seeEnd(task: TaskRecord, ended: TaskRecord['ended']) {
    const { id, status, error = '' } = task.view;
    task.ended = ended;
    task.isReady = false;
    const failed = this.failedBefore(task);
    const isCleanUp = this.specs.get(id)?.always;
    this.check(
      5,
      status !== 'skipped' || isCleanUp || failed.length === 0,
      () => `${id} is skipped, although ${failed[0].view.id} failed`,
    );
    const items = this.itemsOf(task);
    task.rejection ??=
      status === 'failed' && /of \d+ done/.test(error)
        ? items
            .filter(({ view }) => error.includes(view.id))
            .map((each) => this.rejectionOf(each))
            .find(Boolean)
        : undefined;
    for (const item of items)
      task.modelAbsorb = Math.max(task.modelAbsorb, item.view.status === 'done' ? item.modelAbsorb : 0);
    const isUser = (each: TaskRecord) =>
      !hasEnded(each) && !this.specs.get(each.view.id)?.always && dependenciesOf(each).includes(id);
    const user = [...this.tasks.values()].find(
      (each) => isUser(each) && Math.max(each.reopenedSeq ?? 0, this.reshapedAt) < task.startedSeq!,
    );
    this.check(1, !(task.spec?.service && status === 'done' && user), () => `${id} was stopped under ${user!.view.id}`);
    const isLeft = [...this.processes.values()].some(({ taskId }) => taskId === id);
    this.check(6, !isLeft, () => `${id} has ended, and its processes run on`);
    task.origin = { task, endedAt: ended!.seq };
    if (status !== 'failed' || !/^(blocked by|quality gate)/.test(error)) return;

    this.check(5, task.decision?.action === 'fail', () => `no decision is on record for "${error}"`);
    task.rejection ??= failed.map((each) => this.rejectionOf(each)).find(Boolean);
    task.origin = failed[0]?.origin ?? task.origin;
    const { task: first, endedAt } = task.origin;
    const isNamed =
      first === task ||
      first.ended?.seq !== endedAt ||
      new RegExp(`"${first.view.id.replace(/[[\]]/g, '\\$&')}["[]`).test(error);
    this.check(1, isNamed, () => `the error of ${id} does not name ${first.view.id}, its first cause`);
  }

  private seeReopening(task: TaskRecord) {
    this.check(7, !this.rejectionOf(task), () => `${task.view.id} is reopened, although a person said no`);
    task.reopenedSeq = this.seq;
    task.ended = task.decision = task.rejection = task.made = undefined;
  }

  private seeDecision(id: string, { event }: MissionEvent) {
    const decision = this.decisions.get(id);
    this.check(5, decision, () => `${event} cites ${id}, which is not on record`);
    if (!decision) return;
    const { taskId, decidedBy, action } = decision;
    if (decision.kind === 'resource') {
      const { changed } = withStrategy(decision, decision.evidence.strategy);
      return this.check(5, !changed, () => `the evidence of ${id} gives another victim`);
    }
    const task = this.tasks.get(taskId)!;
    task.decision = decision;
    if (decidedBy === 'human' || decision.evidence.gate) return;
    const rule = this.specs.get(taskId)?.onDependencyFailure;
    this.check(7, rule !== 'ask', () => `${taskId} says "ask", and ${decidedBy} decided`);
    if (action !== 'absorb') return;
    const failed = this.failedBefore(task);
    const isAllowed = rule === 'absorb' || !failed.some((each) => this.rejectionOf(each));
    this.check(7, isAllowed, () => `${decidedBy} takes ${taskId} around a rejection`);
    if (decidedBy === 'llm') task.modelAbsorb = numberOf(id);
  }

  private seeReport({ tasks, status, error }: Extract<MissionEvent, { event: 'mission:completed' }>['data']['report']) {
    const left = [...this.allocations, ...this.requests.keys(), ...this.processes.keys()];
    this.check(6, left.length === 0, () => `left behind: ${left}`);
    for (const { id, output, branch, status: end, error: why, items = [] } of tasks) {
      const undone = items.find((each) => this.tasks.get(each)!.view.status !== 'done');
      this.check(8, end !== 'done' || !undone, () => `${id} is done, and ${undone} is not`);
      this.seeCleanUpAtEnd(this.tasks.get(id)!, error);
      const { made } = this.tasks.get(id)!;
      const isShown = !made || (end === 'done' ? output === made.output : branch === made.branch);
      this.check(8, isShown, () => `the report does not say where the work of ${id} is`);

      const gate = this.plan.qualityGates.find(({ name }) => why?.startsWith(`quality gate "${name}"`));
      const wasStopped = status === 'cancelled' || error?.startsWith('The mission');
      const hasPassed = gate?.afterTasks.every((each) => this.tasks.get(each)!.view.status === 'done');
      this.check(4, wasStopped || !hasPassed, () => `${id} stays failed behind a gate that has passed`);
    }
  }

  private seeCleanUpAtEnd(task: TaskRecord, error = '') {
    const { id, status } = task.view;
    const isGated = [...this.plan.qualityGates, ...this.plan.checkpoints, ...this.plan.delays].some(({ blocksTasks }) =>
      blocksTasks.includes(id),
    );
    const hasBegun = [...this.tasks.values()].some(({ startedSeq }) => startedSeq);
    if (
      !this.plan.tasks.some((spec) => spec.id === id) ||
      !this.specs.get(id)?.always ||
      isGated ||
      !hasBegun ||
      this.stop?.isFinal ||
      task.rejection
    )
      return;
    const later = this.before(task).find(
      ({ startedSeq = 0, spec }) => startedSeq > Math.max(task.ended?.seq ?? 0, this.reshapedAt) && !spec?.service,
    );
    this.check(
      6,
      isEnded(status) && !later,
      () => `${id} is ${status}, and has not cleaned up after ${later?.view.id} (${error})`,
    );
  }

  private itemsOf({ view }: TaskRecord) {
    return [...this.tasks.values()].filter((each) => each.view.itemOf === view.id);
  }

  private ownerOf(task: TaskRecord): TaskRecord {
    const owner = this.tasks.get(task.view.parent ?? task.view.itemOf!);
    return owner ? this.ownerOf(owner) : task;
  }

  /** The tasks before it at any distance, with their items and subtasks. */
  private before(task: TaskRecord) {
    const ids = new Set(dependenciesOf(task));
    for (const id of ids) for (const next of dependenciesOf(this.tasks.get(id)!)) ids.add(next);
    return [...this.tasks.values()].filter((each) => ids.has(this.ownerOf(each).view.id));
  }

  /** In the mission's order. */
  failedBefore({ view }: TaskRecord) {
    if (this.specs.get(view.id)?.always) return [];
    const unmet = [...view.requires, ...view.dependsOn.filter((id) => !view.absorbed.includes(id))];
    return [...this.tasks.values()].filter((each) => unmet.includes(each.view.id) && each.view.status === 'failed');
  }

  private rejectionOf({ rejection }: TaskRecord) {
    const stands = rejection && rejection.rejection === rejection && this.tasks.get(rejection.view.id) === rejection;
    return stands ? rejection : undefined;
  }
}
