// The mission's children outlive its continue-as-new, so the next run adopts them by id.
import { WorkflowExecutionAlreadyStartedError } from '@temporalio/common';
import {
  condition,
  getExternalWorkflowHandle,
  startChild,
  workflowInfo,
  type ChildWorkflowOptions,
} from '@temporalio/workflow';
import { detectorInputOf, type DetectorInput } from '../../src/core/deadlock/detector-input';
import { causeOf } from '../../src/core/errors';
import { deadlockWorkflowId, fairnessKeyOf } from '../../src/core/ids';
import type { Input } from '../../src/core/mission/step';
import type { Effect, Mission } from '../../src/core/mission/state';
import { hasRule } from '../../src/core/rules';
import { ownCodeOf, performerOf, priorityKeyOf } from '../../src/core/task/kinds';
import { stopGraceOf } from '../../src/core/task/own-code';
import { failedResult, type Assignment } from '../../src/core/task/protocol';
import { markdownText } from '../../src/core/text';
import { anywhere, HostLost, onHost } from '../activity-calls';
import { closureOf, type Closure } from '../closure';
import { lockNewsSignal, messageSignal, missionClosingSignal, nudgeSignal, settingsSignal } from '../messages';
import type { Adoptions } from './adoptions';
import { missionAttributes } from './display';

/** An input may have 256 KB, and the commands of one workflow task must fit in a message of 4 MB. */
const MAX_STARTING = 15;

type StopTarget = Omit<Extract<Effect, { type: 'stop' }>, 'type'>;

export class Children {
  /** Commands given to Temporal so far. */
  commands = 0;
  /** Starts, signals and cancellations that Temporal has not confirmed. */
  private unconfirmed = 0;
  private starting = 0;
  /** The last thing sent to each child, so that what follows arrives after it. */
  private readonly lastSent = new Map<string, Promise<unknown>>();
  private nudgeQueued = false;
  private isDetectorAdopted = false;
  private readonly detectorId: string;
  private readonly isSignalled: boolean;

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
    private readonly adoptions: Adoptions,
  ) {
    this.detectorId = deadlockWorkflowId(mission.data.missionId);
    this.isSignalled = hasRule(mission.data, 'signalledEnds');
  }

  get isIdle(): boolean {
    return this.unconfirmed === 0;
  }

  carryOut(effect: Exclude<Effect, { type: 'measure' | 'evaluate' }>): void {
    if (effect.type === 'start')
      return this.inTurn(effect.workflowId, () => this.startTask(effect.workflowId, effect.assignment));
    if (effect.type === 'nudge') return this.nudge();
    if (effect.type === 'reconfigure') return this.reconfigure();
    if (effect.type === 'inform') return this.inform(effect);
    if (effect.type === 'stop') return void this.stopTask(effect);
    const handle = getExternalWorkflowHandle(effect.workflowId);
    this.inTurn(effect.workflowId, () =>
      this.tell(
        effect.workflowId,
        effect.type === 'cancel' ? handle.cancel() : handle.signal(messageSignal, effect.message),
      ),
    );
  }

  /** Call it before any `start` is carried out. */
  adoptTasks(): void {
    const starts = new Set(this.mission.effects.map((effect) => effect.type === 'start' && effect.workflowId));
    for (const { spec, live } of this.mission.index.live) {
      const { workflowId } = live!;
      if (starts.has(workflowId)) continue;
      void this.watchTask(workflowId, spec.id, this.adopt(workflowId, `Wait for "${spec.id}"`));
      if (this.isSignalled) this.inTurn(workflowId, () => this.adoptions.tell(workflowId));
    }
    void this.adoptions.keepSweeping(this.mission);
  }

  async startDetector(): Promise<void> {
    const staticSummary = 'Finds and resolves deadlocks';
    const { closure } = await this.start('deadlockWorkflow', {
      workflowId: this.detectorId,
      args: [this.detectorInput()],
      staticSummary,
      // That is how it hears, at no cost, that this run has closed. It outlives the request.
      ...(this.isSignalled && { parentClosePolicy: 'REQUEST_CANCEL' }),
    });
    this.isDetectorAdopted = false;
    this.adoptions.forget(this.detectorId);
    void this.watchDetector(closure);
  }

  adoptDetector(): void {
    this.isDetectorAdopted = true;
    void this.watchDetector(this.adopt(this.detectorId, 'Watch the deadlock workflow'));
  }

  /** For when the mission is over. */
  announceEnd(): void {
    if (!this.isSignalled || !this.isDetectorAdopted) return;
    this.isDetectorAdopted = false;
    this.inTurn(this.detectorId, () => this.tellDetectorOfEnd());
  }

  private tellDetectorOfEnd(): Promise<void> {
    return getExternalWorkflowHandle(this.detectorId)
      .signal(missionClosingSignal)
      .catch(() => {});
  }

  private adopt(workflowId: string, summary: string): Promise<Closure> {
    if (!this.isSignalled) return this.awaitById(workflowId, summary);
    return this.adoptions.untilClosing(workflowId).then(() => this.awaitById(workflowId, summary));
  }

  private async watchDetector(closure: Promise<Closure>): Promise<void> {
    await closure;
    if (this.mission.data.endedAt !== undefined) return;
    this.inTurn(this.detectorId, () => this.startDetector());
    this.send({ type: 'detector-restarted' });
  }

  private detectorInput(): DetectorInput {
    const { missionId, plan, surroundings, rules } = this.mission.data;
    const input = detectorInputOf(missionId, workflowInfo().firstExecutionRunId, plan, surroundings.hasModelKey);
    return { ...input, rules };
  }

  private reconfigure(): void {
    const { settings, secrets } = this.detectorInput();
    this.inTurn(this.detectorId, () =>
      this.tell(
        this.detectorId,
        getExternalWorkflowHandle(this.detectorId).signal(settingsSignal, { settings, secrets }),
      ),
    );
  }

  private inform({ missionId, news }: Extract<Effect, { type: 'inform' }>): void {
    this.inTurn(missionId, () =>
      this.tell(missionId, getExternalWorkflowHandle(missionId).signal(lockNewsSignal, [news])),
    );
  }

  private nudge(): void {
    if (this.nudgeQueued) return;
    this.nudgeQueued = true;
    this.inTurn(this.detectorId, () => {
      this.nudgeQueued = false;
      return this.tell(this.detectorId, getExternalWorkflowHandle(this.detectorId).signal(nudgeSignal));
    });
  }

  /** A signal or a cancellation fails only if its target has closed. */
  private tell(workflowId: string, delivery: Promise<void>): Promise<void> {
    this.commands++;
    return delivery.catch(() => this.adoptions.suspect(workflowId));
  }

  private async startTask(workflowId: string, assignment: Assignment): Promise<void> {
    while (this.starting >= MAX_STARTING) await condition(() => this.starting < MAX_STARTING);
    this.starting++;
    const { spec, missionId } = assignment;
    const { closure } = await this.start('taskWorkflow', {
      workflowId,
      args: [assignment],
      staticSummary: markdownText(`${spec.title} (${performerOf(spec)})`, 80),
      priority: { priorityKey: priorityKeyOf(spec), fairnessKey: fairnessKeyOf(missionId) },
    });
    this.starting--;
    void this.watchTask(workflowId, spec.id, closure);
  }

  private async watchTask(workflowId: string, taskId: string, closure: Promise<Closure>): Promise<void> {
    const { result, failure } = await closure;
    const { data, tasks } = this.mission;
    // Under later rules the core asks for this, and does not go on without it.
    const branch =
      failure?.kind === 'terminated' && !hasRule(data, 'confirmedStops')
        ? await this.clearAway({
            workflowId,
            taskId,
            hostId: tasks.get(taskId)?.live?.hostId ?? data.surroundings.hostId,
          })
        : undefined;
    this.send({ type: 'task-ended', workflowId, taskId, result: result ?? { ...failedResult(failure!), branch } });
  }

  private async stopTask(target: StopTarget): Promise<void> {
    const { workflowId, taskId, hostId } = target;
    const report = (outcome: { error?: string; branch?: string }): void =>
      this.send({ type: 'task-stopped', workflowId, taskId, ...outcome });
    const { settings } = this.mission.data.plan;
    const spec = this.mission.tasks.get(taskId)?.spec;
    try {
      if (spec && ownCodeOf(spec))
        await anywhere(settings, `Wait for the code of "${taskId}" to stop`).awaitOrphanedCode({
          workflowId,
          grace: stopGraceOf(settings),
        });
      await onHost(hostId, settings, `Stop "${taskId}"`, (host) => host.stopRuns({ workflowId }));
    } catch (error) {
      if (!(error instanceof HostLost)) return report({ error: causeOf(error) });
      // A host that is lost has been given up, with all that ran on it. It ends those runs if it comes back.
      this.logError(`Could not stop "${taskId}": ${causeOf(error)}`);
      return report({});
    }
    report({ branch: await this.clearAway(target) });
  }

  /** Returns the branch that keeps the task's work, if it had any. */
  private clearAway({ workflowId, taskId, hostId }: StopTarget): Promise<string | undefined> {
    const { missionId, plan } = this.mission.data;
    return onHost(hostId, plan.settings, `Clean up after "${taskId}"`, (host) =>
      host.clearAwayTask({ missionId, taskId, workflowId }),
    ).then(
      (branch) => branch ?? undefined,
      (error) => void this.logError(`Could not clean up after "${taskId}": ${causeOf(error)}`),
    );
  }

  private logError(message: string): void {
    this.send({ type: 'log', data: { level: 'error', message } });
  }

  /** A child of an earlier mission with the same id may still be winding up; this waits its turn. */
  private async start(
    type: string,
    options: ChildWorkflowOptions & { workflowId: string; args: unknown[] },
  ): Promise<{ closure: Promise<Closure> }> {
    const typedSearchAttributes = missionAttributes(this.mission);
    for (;;) {
      try {
        this.commands++;
        const child = await startChild(type, { parentClosePolicy: 'ABANDON', ...options, typedSearchAttributes });
        return { closure: closureOf(child.result()) };
      } catch (error) {
        if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
        if (this.isSignalled && options.workflowId === this.detectorId) await this.tellDetectorOfEnd();
        await this.awaitById(options.workflowId, 'Wait for an earlier workflow with this id');
      }
    }
  }

  private awaitById(workflowId: string, summary: string): Promise<Closure> {
    return anywhere(this.mission.data.plan.settings, summary).awaitWorkflow({ workflowId });
  }

  private inTurn(workflowId: string, action: () => Promise<unknown>): void {
    this.unconfirmed++;
    const sent = (this.lastSent.get(workflowId)?.then(action) ?? action()).finally(() => {
      this.unconfirmed--;
      if (this.lastSent.get(workflowId) === sent) this.lastSent.delete(workflowId);
    });
    this.lastSent.set(workflowId, sent);
  }
}
