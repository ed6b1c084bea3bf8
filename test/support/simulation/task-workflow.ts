// A task's workflow on the real life cycle of src/core/task, with scripted work in place of activities.
import { nextAttempt } from '../../../src/core/task/attempts';
import { checkpointFor, forgetLocks, recordLocks } from '../../../src/core/task/checkpoints';
import {
  afterApproval,
  afterFailureGates,
  afterRewrite,
  onFailure,
  onUnstopped,
} from '../../../src/core/task/failure-policy';
import {
  failedResult,
  type Assignment,
  type EvictionOrder,
  type MissionReply,
  type MissionRequest,
  type TaskMessage,
  type TaskProgress,
  type TaskResult,
} from '../../../src/core/task/protocol';
import { beginRun, isBuiltIn, needsLocks, takeProgress, type TaskRun } from '../../../src/core/task/run';
import { afterServiceEnded, afterServices, afterServiceStopped } from '../../../src/core/task/services';
import {
  afterAcceptance,
  afterAssessment,
  afterPrepare,
  afterWork,
  endsAsSuperseded,
  succeed,
} from '../../../src/core/task/stages';
import { accountOf, afterLimit } from '../../../src/core/task/usage-limit';
import { addUsage, fits, remaining } from '../../../src/core/usage';
import type { Failure, FailureKind, UsageLimit, WorkResult } from '../../../src/core/work';
import type { Random } from '../random';
import type { Witness } from './witness';

/** An attempt does these in turn, then succeeds. `hang` leaves processes that the workflow cannot stop. */
export type Act =
  | MissionRequest
  | { type: 'fail'; kind: FailureKind }
  | { type: 'call'; tokens: number }
  | { type: 'hang' }
  | { type: 'limit'; limit: UsageLimit };

export interface Surroundings {
  random: Random;
  witness: Witness;
  actsOf(taskId: string, run: number): Act[];
  /** Does this at some later turn. */
  later(action: () => void): void;
  report(progress: TaskProgress): void;
  close(result: TaskResult): void;
}

/** Yields the id of a request to wait for its reply, or nothing to let others go first. */
type Steps<T = void> = Generator<string | undefined, T, MissionReply>;

type Interruption = { evicted: EvictionOrder } | { failure: Failure };

export class TaskWorkflow {
  /** The request on which it waits. */
  open: string | undefined;
  isClosed = false;
  private readonly run: TaskRun;
  private readonly steps = this.life();
  private requests = 0;
  private moves = 0;
  /** The work goes on from a checkpoint or with a message, so it has the locks that it had. */
  private attemptBegun = 0;

  constructor(
    assignment: Assignment,
    private readonly id: string,
    private readonly outside: Surroundings,
  ) {
    this.run = beginRun(assignment, id, id);
    this.move(() => this.steps.next(undefined!));
  }

  get taskId() {
    return this.run.task.spec.id;
  }

  receive(message: TaskMessage) {
    if (message.type === 'superseded') return void (this.run.superseded = true);
    if (this.isClosed || message.type === 'question' || message.requestId !== this.open) return;
    this.move(() =>
      message.type === 'reply' ? this.steps.next(message.reply) : this.steps.throw({ evicted: message }),
    );
  }

  cancel() {
    if (this.isClosed) return;
    this.run.unstopped = !this.outside.witness.stopWork(this.id);
    this.report();
    this.close(failedResult({ kind: 'cancelled', message: 'cancelled' }));
  }

  /** Its processes go on. */
  terminate() {
    if (!this.isClosed) this.close(failedResult({ kind: 'terminated', message: 'terminated' }));
  }

  private move(advance: () => IteratorResult<string | undefined>) {
    const move = ++this.moves;
    const { done, value } = advance();
    this.open = value;
    if (done || value) return;
    this.outside.later(() => this.isClosed || move !== this.moves || this.move(() => this.steps.next(undefined!)));
  }

  private close(result: TaskResult) {
    this.isClosed = true;
    this.open = undefined;
    this.outside.close(result);
  }

  private *life(): Steps {
    const { run } = this;
    let action = this.perform();
    while (run.stage.name !== 'end') {
      try {
        yield* action;
      } catch (error) {
        if (error instanceof Error) throw error;
        const interruption = error as Interruption;
        if ('evicted' in interruption) {
          action = this.giveWay(interruption.evicted);
          continue;
        }
        if (this.outside.witness.stopWork(this.id)) onFailure(run, interruption.failure);
        else onUnstopped(run, interruption.failure);
      }
      action = this.perform();
    }
    const { failure } = run.stage;
    const branch = this.outside.witness.workflowEnds(
      this.id,
      this.taskId,
      failure ? undefined : run.result.output.tail,
    );
    this.close({ ...run.result, failure, branch, progress: takeProgress(run) });
  }

  private *perform(): Steps {
    const { run } = this;
    const { stage } = run;
    if (stage.name === 'accept')
      return afterAcceptance(run, yield* this.request({ type: 'gates', hook: 'task:complete', data: {} }));
    if (stage.name === 'last-word')
      return afterFailureGates(run, stage.failure, yield* this.request({ type: 'gates', hook: 'task:fail', data: {} }));
    if (stage.name === 'appeal')
      return afterApproval(run, stage, yield* this.request({ type: 'appeal', ...stage.appeal }));
    if (run.events.length > 0 || run.ended) this.report();
    yield;

    if (stage.name === 'prepare') {
      if (endsAsSuperseded(run)) return;
      const reply = needsLocks(run) ? yield* this.request({ type: 'attempt' }) : undefined;
      if (reply && !reply.ok) throw { failure: { kind: 'deadlock', message: reply.text } };
      if (run.task.usesServices && !afterServices(run, yield* this.request({ type: 'services' }))) return;
      if (!endsAsSuperseded(run)) afterPrepare(run);
    } else if (stage.name === 'work') yield* run.task.spec.service ? this.serve() : this.work();
    else if (stage.name === 'assess')
      afterAssessment(run, [{ label: 'check', passed: this.outside.random.chance(0.6), message: 'it says no' }]);
    else if (stage.name === 'rewrite') afterRewrite(run, stage.failure, 'rewritten');
    else succeed(run);
  }

  private *work(): Steps {
    const { run, id } = this;
    const { witness, actsOf } = this.outside;
    witness.startWork(id, run.task.spec, this.attemptBegun !== run.attempt);
    this.attemptBegun = run.attempt;
    run.session.first ??= run.session.head = 'transcript';
    let failure: Failure | undefined;
    for (const act of actsOf(this.taskId, run.task.run)) {
      if (act.type === 'fail') failure = { kind: act.kind, message: act.kind };
      else if (act.type === 'call') yield* this.callModel(act.tokens);
      else if (act.type === 'limit') {
        if (!(yield* this.waitOutLimit(act.limit))) return void witness.stopWork(id);
      } else if (act.type === 'hang') {
        witness.hang(id);
        throw { failure: { kind: 'setup', message: 'its host does not answer' } };
      } else yield* this.relay(act);
      if (failure) break;
    }
    yield;
    witness.stopWork(id);
    // With no tool calls, the output might be taken for a question.
    afterWork(run, { failure, output: { tail: `${id} says hello.` }, exitCode: 0, durationMs: 1, toolCalls: 9 });
  }

  /** A script's failure comes before it is ready, or at any time after. */
  private *serve(): Steps {
    const { run, id } = this;
    const { witness, actsOf, random } = this.outside;
    witness.startWork(id, run.task.spec, true);
    const fault = actsOf(this.taskId, run.task.run).find((act) => act.type === 'fail');
    const work = { output: { tail: `${id} says hello.` }, exitCode: 0, durationMs: 1 };
    let reply: MissionReply = { ok: true, text: '' };
    while (reply.ok && !reply.stop) {
      yield;
      if (fault && random.chance(0.5)) return this.die({ ...work, failure: { kind: fault.kind, message: fault.kind } });
      const { moves } = this;
      if (fault && random.chance(0.5))
        this.outside.later(
          () =>
            this.isClosed ||
            this.moves !== moves ||
            this.move(() => this.steps.throw({ failure: { kind: 'lost', message: 'lost' } })),
        );
      reply = yield* this.request({ type: 'ready' });
    }
    witness.stopWork(id);
    afterServiceStopped(run, work, reply.ok ? undefined : { kind: 'deadlock', message: reply.text });
  }

  private die(work: WorkResult) {
    this.outside.witness.stopWork(this.id);
    afterServiceEnded(this.run, work);
  }

  private *relay(request: MissionRequest): Steps {
    const { session } = this.run;
    const { witness } = this.outside;
    // A request for a lock that it holds may change how it holds that.
    if (request.type === 'release' || request.type === 'acquire') witness.letGo(this.id, request.name);
    const { locks = [] } = yield* this.request(request);
    if (request.type === 'release') forgetLocks(session, locks);
    if (request.type !== 'acquire') return;
    recordLocks(session, locks, undefined);
    for (const name of locks) witness.hold(this.id, { ...request, name });
  }

  /** False if a person has said no. Only an agent with a known account can meet a limit. */
  private *waitOutLimit(limit: UsageLimit): Steps<boolean> {
    const { run } = this;
    const account = run.agent !== undefined && accountOf(run);
    if (!account) return true;
    const reply = yield* this.request({ type: 'usage-limit', account, limit });
    afterLimit(run, { name: 'limited', account, limit, then: run.stage }, reply);
    return reply.ok;
  }

  private *callModel(tokens: number): Steps {
    const { run } = this;
    const cost = { inputTokens: tokens, outputTokens: 0, costUsd: 0 };
    const isAllowed =
      fits(cost, remaining(run.task.spec.budget, run.usage)) &&
      (!run.task.sharesBudget || (yield* this.request({ type: 'budget', quote: { least: cost, most: cost } })).ok);
    if (!isAllowed) throw { failure: { kind: 'budget', message: 'the budget is spent' } };
    yield;
    this.outside.witness.spend(this.taskId, tokens);
    run.usage = addUsage(run.usage, cost);
    this.report();
  }

  private *giveWay({ restart, contested }: EvictionOrder): Steps {
    const { run } = this;
    const rollsBack = isBuiltIn(run) && run.session.head && !restart;
    const kept = rollsBack ? checkpointFor(run.session, contested).kept : [];
    this.outside.witness.giveWay(this.id, this.taskId);
    if (rollsBack) {
      run.session.checkpoints = kept;
      run.stage = { name: 'work' };
      // It has its declared locks again before it goes on, as a new attempt does.
      this.attemptBegun = 0;
    } else nextAttempt(run);
    run.ended = undefined;
    const action = rollsBack ? 'rollback' : restart ? 'restart' : 'preempt';
    const keeps = kept.map(({ lock }) => lock);
    const reply = yield* this.request({ type: 'evicted', action, keeps, failedSteps: [], restoredFiles: [] });
    recordLocks(run.session, reply.locks ?? [], undefined);
    if (rollsBack && !reply.ok) throw { failure: { kind: 'deadlock', message: reply.text } };
  }

  private *request(request: MissionRequest): Steps<MissionReply> {
    const id = `r${++this.requests}`;
    this.report({ id, ...request });
    return yield id;
  }

  private report(request?: TaskProgress['request']) {
    this.outside.report({ ...takeProgress(this.run), request });
  }
}
