import type { WorkflowExecutionDescription } from '@temporalio/client';
import type { UpdateDefinition } from '@temporalio/common';
import * as messages from '../../workflows/messages';
import type { Decision, DependencyAction } from '../core/deadlock/decision';
import { causeOf, ConflictError, EnvironmentError, InputError } from '../core/errors';
import type { MissionReport, TaskView } from '../core/events/views';
import type { Explanation } from '../core/explain/explanation';
import { closedRefusal, type ApprovalAnswer } from '../core/approvals';
import type { Why } from '../core/mission/views/why';
import type { Summary } from '../core/summary/schema';
import { findTask } from '../feed/task-logs';
import { openBlobStore } from '../store/blobs';
import { workflowUrl } from '../temporal/cluster';
import { unlessGone } from '../temporal/grpc-errors';
import type { TaskDocument } from '../core/plan/schema';
import type { UnknotEvent } from '../store/event-log';
import { TypedEmitter } from './emitter';
import { readEvents, type FeedOptions } from '../feed/mission-feed';
import type { ExportSummary } from './export';
import { isRunning, locateMission, untilClosed, wasRefused, type MissionLocation } from '../feed/locate';
import { callingTask, refuseAgent } from '../system/caller';
import { asTerminated, MissionReader } from '../feed/reader';
import type { ReplayOptions, ReplayReport } from './replay';
import type { ResumeOptions, ResumePreview } from './resume';
import { sendUpdate } from './update';
import type { Session } from '../worker/session';
import type { PatchUse } from '../worktree/mission-diff';

/** A mission, running or ended. Listeners hear its events from the first on, however late they are added. */
export class Mission extends TypedEmitter {
  private pump: { stop: AbortController; done: Promise<void> } | undefined;
  private heard = 0;
  private readonly reader: MissionReader;

  /** @internal */
  constructor(
    private readonly session: Session,
    readonly id: string,
    /** Waits for the listeners on the connection. */
    private readonly untilHeard: () => Promise<void>,
  ) {
    super();
    this.reader = new MissionReader(session, id);
  }

  /** Waits for the end, and for the listeners to have heard every event. A mission that failed is a report, too. */
  async result(): Promise<MissionReport> {
    const { session, id } = this;
    const found = await locateMission(session, id);
    const { result } = isRunning(found) ? await untilClosed(session, id, session.closing.signal) : {};
    session.closing.signal.throwIfAborted();
    await Promise.all([this.pump?.done, this.untilHeard()]);
    const first = result as MissionReport | undefined;
    if (first?.tasks.length === first?.taskCount && first) return this.completed(first);
    return this.status();
  }

  async status(): Promise<MissionReport> {
    const found = await locateMission(this.session, this.id);
    if (found.archive) return this.completed(found.archive.report);
    const report = await this.reader.report();
    if (!report) throw await this.whyNotStarted(found);
    return this.completed(isRunning(found) ? upToNow(report) : asTerminated(report, found.workflow.closeTime));
  }

  /** What happened, with each root cause once, and what to do next. */
  async summary(): Promise<Summary> {
    const [{ summaryOf }, report, decisions] = await Promise.all([
      import('../core/summary/summary.js'),
      this.status(),
      this.decisions(),
    ]);
    return summaryOf(report, decisions, Date.now());
  }

  /** The changes of a mission with worktrees, or of one task with its items, to read. Binary files are only named. */
  async diff(taskId?: string): Promise<string> {
    return (await this.changes(taskId, 'read')).toString().replace(/\n$/, '');
  }

  /** The same changes byte for byte, with binary files, for `git apply`. */
  patch(taskId?: string): Promise<Buffer> {
    return this.changes(taskId, 'apply');
  }

  events(options: FeedOptions = {}): AsyncGenerator<UnknotEvent> {
    return readEvents(this.session, this.id, options);
  }

  async decisions(): Promise<Decision[]> {
    const { archive } = await locateMission(this.session, this.id);
    return archive?.decisions ?? this.reader.decisions();
  }

  /** What one task waits for, or all that have not ended, down to the root causes. Empty once the mission has ended. */
  async why(taskId?: string): Promise<Why[]> {
    const found = await locateMission(this.session, this.id);
    const name = taskId?.normalize();
    const chain = isRunning(found) ? await this.reader.query(messages.whyQuery, name) : [];
    if (!chain) throw await this.whyNotStarted(found);
    if (name !== undefined && chain.length === 0 && !(await this.status()).tasks.some(({ id }) => id === name)) {
      throw new InputError(`There is no task "${name}" in mission ${this.id}.`);
    }
    const project = chain.find((why) => why.project !== undefined)?.project;
    return project === undefined
      ? chain
      : (await import('./locks.js')).whyAcross(this.session, this.id, project, chain);
  }

  /** Its decisions, or the one named, each with the prompt as text and with what happened next. */
  async explain(decisionId?: string): Promise<Explanation[]> {
    const { explainMission } = await import('./explain.js');
    return explainMission(this.session, this.id, await this.decisions(), decisionId);
  }

  /** Runs its histories through the current workflow code. No task runs, and only `model` calls the API. */
  async replay(options: ReplayOptions = {}): Promise<ReplayReport> {
    const { replayMission } = await import('./replay.js');
    return replayMission(this.session, this.id, options);
  }

  /** Writes its histories and their payloads to one file that only its owner can read. `.gz` compresses it. */
  async export(file: string): Promise<ExportSummary> {
    const { exportMission } = await import('./export.js');
    return exportMission(this.session, this.id, file);
  }

  /**
   * Removes all that is stored about it but its git branches. It must have ended. Without `force`, it refuses if a
   * worktree holds the only copy of some work. A call that fails can be repeated.
   */
  async delete({ force = false }: { force?: boolean } = {}): Promise<void> {
    refuseAgent(this.session, 'delete a mission');
    const { deleteMission } = await import('./delete.js');
    return deleteMission(this.session, this.id, force);
  }

  /** Its page in the Temporal Web UI, if the cluster is known to have one. */
  async url(): Promise<string | undefined> {
    return workflowUrl((await this.session.temporal()).cluster, this.id);
  }

  /** Tasks that run go on; no more start. */
  async pause(): Promise<void> {
    await this.steer('pause');
    return this.update(messages.pauseUpdate, {});
  }

  /**
   * Carries on a paused or interrupted mission. Of one that failed or was cancelled, runs what is not done. If the
   * options are refused, nothing changes.
   */
  async resume(options: ResumeOptions = {}): Promise<void> {
    const { launch, launchAgain, lendVariables, ensureWorker } = await import('./launch.js');
    const { session, id } = this;
    refuseAgent(session, 'resume a mission');
    const isPlain = Object.values(options).every((value) => value === undefined);
    if (isPlain && isRunning(await locateMission(session, id))) {
      await this.steer('resume');
      await lendVariables(session, id);
      await ensureWorker(session, id);
      return this.update(messages.resumeUpdate, {});
    }

    const { planResumption, isComplete } = await import('./resume.js');
    const { found, state, amendment, preview } = await planResumption(session, id, options);
    if (state?.saved.data.status === 'completed' && preview!.willRun.length === 0) throw isComplete(id);
    if (!state && (isRunning(found) || (wasRefused(found) && !amendment?.plan))) throw await this.whyNotStarted(found);
    if (isRunning(found)) {
      await lendVariables(session, id);
      // Before there is a worker that runs tasks, which would take up the old definitions.
      await session.stopQueryWorker();
      await sendUpdate(session, id, messages.amendUpdate, [amendment ?? {}], 'wind-up');
      await session.stopQueryWorker();
    } else if (state)
      await launch(session, id, amendment?.plan ?? state.saved.data.plan, [
        null,
        { ...state, revive: true, amendment },
      ]);
    else if (amendment?.plan) await launch(session, id, amendment.plan, [amendment.plan]);
    else await launchAgain(session, found.workflow!);
    await this.steer('resume');
    await ensureWorker(session, id);
    if (this.pump && !isRunning(found)) this.listen();
  }

  /** What `resume` would run with these options. It changes nothing. */
  async previewResume(options: ResumeOptions = {}): Promise<ResumePreview & { warnings: string[] }> {
    const { planResumption } = await import('./resume.js');
    const { found, amendment, preview } = await planResumption(this.session, this.id, options);
    const willRun = amendment?.plan?.tasks.map(({ id }) => id);
    if (!preview && (!willRun || isRunning(found))) throw await this.whyNotStarted(found);
    return (
      preview ?? {
        added: [],
        changed: [],
        removed: [],
        notices: [],
        warnings: [],
        willRun: willRun!,
        willAsk: [],
        kept: 0,
      }
    );
  }

  /** Returns when its tasks have stopped and its clean-ups have ended, or wait for a person. A second call stops those too. */
  async cancel(): Promise<void> {
    const { cancelMission } = await import('./cancel.js');
    await this.steer('cancel');
    return cancelMission(this.session, await this.mustBeRunning());
  }

  /** Decides for a task that a failed dependency blocks. `reason` also goes to the task or dependency as advice. */
  async resolve(
    taskId: string,
    action: DependencyAction,
    options: { reason?: string; by?: string } = {},
  ): Promise<void> {
    refuseAgent(this.session, 'decide for a blocked task');
    const by = callingTask(this.session, this.id) ?? options.by;
    return this.update(messages.resolveUpdate, { taskId: taskId.normalize(), action, ...options, by });
  }

  async answer(answer: ApprovalAnswer): Promise<void> {
    refuseAgent(this.session, 'answer a request');
    const by = callingTask(this.session, this.id) ?? answer.by;
    const found = await locateMission(this.session, this.id);
    if (isRunning(found)) return this.update(messages.answerUpdate, { ...answer, by });
    const state = found.archive?.state ?? (await this.reader.query(messages.stateQuery));
    const reason = state ? closedRefusal(state.saved.data, answer.requestId) : '';
    throw new ConflictError(`${reason} Mission ${this.id} has ended.`.trim());
  }

  async addTask(task: TaskDocument): Promise<TaskView> {
    await this.steer('add a task to');
    return this.update(messages.addTaskUpdate, task);
  }

  /** Of a pending or failed task. A field set to `null` is removed. */
  async editTask(
    taskId: string,
    changes: { [Field in keyof TaskDocument]?: TaskDocument[Field] | null },
  ): Promise<TaskView> {
    await this.steer(`edit "${taskId}" in`);
    return this.update(messages.editTaskUpdate, taskId.normalize(), changes as Partial<TaskDocument>);
  }

  async removeTask(taskId: string): Promise<void> {
    await this.steer(`remove "${taskId}" from`);
    return this.update(messages.removeTaskUpdate, taskId.normalize());
  }

  async retryTask(taskId: string): Promise<void> {
    await this.steer(`retry "${taskId}" in`);
    return this.update(messages.retryTaskUpdate, taskId.normalize());
  }

  protected override onListeners(count: number): void {
    if (count > 0 && !this.pump) this.listen();
    if (count > 0) return;
    this.pump?.stop.abort();
    this.pump = undefined;
  }

  private async changes(taskId: string | undefined, use: PatchUse): Promise<Buffer> {
    const [{ missionDiff }, report] = await Promise.all([import('../worktree/mission-diff.js'), this.status()]);
    const task = taskId === undefined ? undefined : findTask(report, taskId);
    const tasks = task && report.tasks.filter(({ id, itemOf }) => id === task.id || itemOf === task.id);
    return missionDiff(report, tasks, this.session, use);
  }

  /** Refuses an agent, and puts a shell task on record. `verb` takes the mission as its object. */
  private async steer(verb: string): Promise<void> {
    refuseAgent(this.session, `${verb} a mission`);
    const by = callingTask(this.session, this.id);
    if (!by) return;
    const { client } = await this.session.temporal();
    await client.workflow
      .getHandle(this.id)
      .signal(messages.steeredSignal, { by, action: `${verb} the mission` })
      .catch(unlessGone);
  }

  /** @internal Adds what the mission's own state does not hold. */
  async completed(given: MissionReport): Promise<MissionReport> {
    const { home, env } = this.session;
    let report = given;
    if (report.tasks.some(({ storedOutput }) => storedOutput))
      report = await openBlobStore(home, env).withOutputs(report);
    if (report.tasks.some(({ outputsRef, items }) => outputsRef ?? items)) {
      const { withValues } = await import('../store/report-outputs.js');
      report = await withValues(openBlobStore(home, env), report);
    }
    if (report.lockOrders)
      report = await (await import('../feed/project-locks.js')).withLockInversions(this.session, report);
    if (!report.branch) return report;
    const { withKeptWork } = await import('../worktree/kept-work.js');
    return withKeptWork(home, report);
  }

  private listen(): void {
    this.pump?.stop.abort();
    const stop = new AbortController();
    const pump = async (): Promise<void> => {
      for await (const event of this.events({ after: this.heard, follow: true, activity: true, signal: stop.signal })) {
        if (stop.signal.aborted) return;
        this.heard = event.seq ?? this.heard;
        this.emit(event);
      }
    };
    this.pump = { stop, done: pump() };
    // `result` reports it.
    this.pump.done.catch(() => {});
  }

  private async update<Result, Args extends unknown[]>(
    update: UpdateDefinition<Result, Args>,
    ...args: Args
  ): Promise<Result> {
    await this.mustBeRunning();
    return sendUpdate(this.session, this.id, update, args);
  }

  private async mustBeRunning(): Promise<WorkflowExecutionDescription> {
    const found = await locateMission(this.session, this.id);
    if (!isRunning(found)) throw new ConflictError(`Mission ${this.id} has ended.`);
    return found.workflow!;
  }

  private async whyNotStarted(found: MissionLocation): Promise<Error> {
    if (isRunning(found))
      return new EnvironmentError(`Mission ${this.id} has not started: it waits for a worker. Run "unknot worker".`);
    const { error } = await untilClosed(this.session, this.id, this.session.closing.signal);
    const advice = wasRefused(found) ? '' : `. "unknot resume ${this.id}" starts it.`;
    return new InputError(`Mission ${this.id} never started: ${causeOf(error)}${advice}`);
  }
}

/** A workflow's clock moves only when something happens. */
function upToNow(report: MissionReport): MissionReport {
  const since = (time: string): number => Math.max(0, Date.now() - Date.parse(time));
  const tasks = report.tasks.map(({ durationAt, ...task }) =>
    durationAt ? { ...task, duration: task.duration + since(durationAt) } : task,
  );
  return { ...report, tasks };
}
