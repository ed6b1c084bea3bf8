// The mission's children outlive its continue-as-new, so it starts them as abandoned and adopts them again by id.
import { WorkflowExecutionAlreadyStartedError } from '@temporalio/common';
import {
  condition,
  getExternalWorkflowHandle,
  startChild,
  workflowInfo,
  type ChildWorkflowOptions,
} from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import { deadlockWorkflowId } from '../../src/core/ids';
import type { Input } from '../../src/core/mission/machine';
import type { Effect, Mission } from '../../src/core/mission/state';
import { secretVariablesOf } from '../../src/core/plan/facts';
import { failedResult, type Assignment } from '../../src/core/task/protocol';
import { markdownText } from '../../src/core/text';
import { anywhere, onHost } from '../activity-calls';
import { closureOf, type Closure } from '../closure';
import type { Watch } from '../deadlock/resolver';
import { messageSignal, nudgeSignal } from '../messages';
import { missionAttributes } from './display';

/** An input may have 256 KB, and the commands of one workflow task must fit in a message of 4 MB. */
const MAX_STARTING = 15;

export class Children {
  /** Commands given to Temporal so far. */
  commands = 0;
  /** Starts, signals and cancellations that Temporal has not confirmed. */
  private unconfirmed = 0;
  private starting = 0;
  /** The last thing sent to each child, so that what follows arrives after it. */
  private readonly lastSent = new Map<string, Promise<unknown>>();
  private nudgeQueued = false;
  private readonly detectorId: string;

  constructor(
    private readonly mission: Mission,
    private readonly send: (input: Input) => void,
  ) {
    this.detectorId = deadlockWorkflowId(mission.data.missionId);
  }

  get isIdle(): boolean {
    return this.unconfirmed === 0;
  }

  carryOut(effect: Exclude<Effect, { type: 'measure' }>): void {
    if (effect.type === 'start')
      return this.inTurn(effect.workflowId, () => this.startTask(effect.workflowId, effect.assignment));
    if (effect.type === 'nudge') return this.nudge();
    const handle = getExternalWorkflowHandle(effect.workflowId);
    this.inTurn(effect.workflowId, () =>
      this.tell(effect.type === 'cancel' ? handle.cancel() : handle.signal(messageSignal, effect.message)),
    );
  }

  /** Call it before any `start` is carried out. */
  adoptTasks(): void {
    const starts = new Set(this.mission.effects.map((effect) => effect.type === 'start' && effect.workflowId));
    for (const { spec, live } of this.mission.index.live) {
      if (starts.has(live!.workflowId)) continue;
      void this.watchTask(live!.workflowId, spec.id, this.awaitById(live!.workflowId, `Wait for "${spec.id}"`));
    }
  }

  async startDetector(): Promise<void> {
    const { missionId, plan, surroundings } = this.mission.data;
    const {
      resolver = surroundings.hasModelKey ? 'llm' : 'rules',
      maxResolutionAttempts,
      resolverTimeout,
    } = plan.settings;
    const { deadlockScanInterval, orchestratorModel, prices, victimStrategy } = plan.settings;
    const { heartbeatTimeout, hostTimeout, continueAsNewAfter } = plan.settings;
    const watch: Watch = {
      missionId,
      firstRunId: workflowInfo().firstExecutionRunId,
      settings: {
        ...{ resolver, maxResolutionAttempts, resolverTimeout, deadlockScanInterval, orchestratorModel, prices },
        ...{ victimStrategy, heartbeatTimeout, hostTimeout, continueAsNewAfter },
      },
      secrets: secretVariablesOf(plan),
      calls: [],
    };
    const staticSummary = 'Finds and resolves deadlocks';
    const { closure } = await this.start('deadlockWorkflow', {
      workflowId: this.detectorId,
      args: [watch],
      staticSummary,
    });
    void this.watchDetector(closure);
  }

  adoptDetector(): void {
    void this.watchDetector(this.awaitById(this.detectorId, 'Watch the deadlock workflow'));
  }

  private async watchDetector(closure: Promise<Closure>): Promise<void> {
    await closure;
    if (this.mission.data.endedAt !== undefined) return;
    this.inTurn(this.detectorId, () => this.startDetector());
    this.send({ type: 'detector-restarted' });
  }

  private nudge(): void {
    if (this.nudgeQueued) return;
    this.nudgeQueued = true;
    this.inTurn(this.detectorId, () => {
      this.nudgeQueued = false;
      return this.tell(getExternalWorkflowHandle(this.detectorId).signal(nudgeSignal));
    });
  }

  /** A signal or a cancellation fails only if the child has closed, which the mission is about to hear. */
  private tell(delivery: Promise<void>): Promise<void> {
    this.commands++;
    return delivery.catch(() => {});
  }

  private async startTask(workflowId: string, assignment: Assignment): Promise<void> {
    while (this.starting >= MAX_STARTING) await condition(() => this.starting < MAX_STARTING);
    this.starting++;
    const { id, title, assignTo = 'shell' } = assignment.spec;
    const staticSummary = markdownText(`${title} (${assignTo})`, 80);
    const { closure } = await this.start('taskWorkflow', { workflowId, args: [assignment], staticSummary });
    this.starting--;
    void this.watchTask(workflowId, id, closure);
  }

  private async watchTask(workflowId: string, taskId: string, closure: Promise<Closure>): Promise<void> {
    const { result, failure } = await closure;
    const { data, tasks } = this.mission;
    // A workflow that was terminated stopped nothing, and the task's locks must not pass on while its processes run.
    const branch =
      failure?.kind === 'terminated'
        ? await onHost(
            tasks.get(taskId)?.live?.hostId ?? data.surroundings.hostId,
            data.plan.settings,
            `Stop "${taskId}"`,
            (activities) => activities.clearAwayTask({ missionId: data.missionId, taskId, workflowId }),
          ).catch((error) =>
            this.send({
              type: 'log',
              data: { level: 'error', message: `Could not stop "${taskId}": ${causeOf(error)}` },
            }),
          )
        : undefined;
    this.send({
      type: 'task-ended',
      workflowId,
      taskId,
      result: result ?? { ...failedResult(failure!), branch: branch ?? undefined },
    });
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
        const child = await startChild(type, { ...options, typedSearchAttributes, parentClosePolicy: 'ABANDON' });
        return { closure: closureOf(child.result()) };
      } catch (error) {
        if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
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
