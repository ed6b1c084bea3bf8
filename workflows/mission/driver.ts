import {
  allHandlersFinished,
  CancellationScope,
  condition,
  setHandler,
  sleep,
  upsertMemo,
  workflowInfo,
} from '@temporalio/workflow';
import { deadlockWorkflowId } from '../../src/core/ids';
import { isOver } from '../../src/core/mission/journal';
import { runsUpTo, type Continuation, type MissionMemo, type MissionRun } from '../../src/core/mission/records';
import { save } from '../../src/core/mission/restore';
import { sleepMattersSince } from '../../src/core/mission/sleep';
import type { Mission } from '../../src/core/mission/state';
import { step, type Input } from '../../src/core/mission/step';
import { onOutputsStored, outputsToStore } from '../../src/core/mission/stored-outputs';
import { nextWake } from '../../src/core/mission/timers';
import { areFindings, isLockNews, isProgress } from '../../src/core/mission/well-formed';
import { hasRule } from '../../src/core/rules';
import { oneLine } from '../../src/core/text';
import { anywhere, inThisWorker } from '../activity-calls';
import { awaitLull, dueToContinue, overdueToContinue } from '../continuing';
import { cancelAgainSignal, findingsSignal, lockNewsSignal, progressSignal, steeredSignal } from '../messages';
import { lacksKey } from '../required-key';
import { decisionSink } from '../sinks';
import { Adoptions } from './adoptions';
import { Children } from './children';
import { Display } from './display';
import { Evaluator } from './evaluator';
import { LockReporter } from './lock-reporter';
import { NotificationDispatcher } from './notification-dispatcher';

/** Feeds the state machine its inputs, and carries out its effects. */
export class Driver {
  /** Set once the document has been checked. */
  mission: Mission | undefined;
  readonly runs: MissionRun[];
  private readonly inbox: Input[];
  private readonly adoptions: Adoptions;
  private steps = 0;
  private decisionsSeen = 0;
  private stirred = false;
  private upgrades = false;
  private alarm: { at: number; scope: CancellationScope } | undefined;

  constructor(private readonly continuation: Continuation | undefined) {
    this.runs = runsUpTo(workflowInfo().runId, continuation);
    this.inbox = continuation?.backlog ?? [];
    // A mission that had closed has missed its children's signals.
    this.adoptions = new Adoptions(continuation?.revive ? undefined : continuation?.adoption);
    setHandler(progressSignal, (progress) => void (isProgress(progress) && this.send({ type: 'progress', progress })), {
      description: 'A task reports its events, and may ask for a lock, a subtask, an answer or an approval',
    });
    setHandler(
      findingsSignal,
      (findings) => void (areFindings(findings) && this.send({ type: 'findings', findings })),
      {
        description: 'The deadlock workflow reports what it found and decided',
      },
    );
    setHandler(lockNewsSignal, (news) => void (isLockNews(news) && this.send({ type: 'lock-news', news })), {
      description: "The project's locks workflow answers requests, or another mission tells of a shared deadlock",
    });
    setHandler(
      cancelAgainSignal,
      (...args) => void (lacksKey(args) || this.send({ type: 'command', command: { type: 'cancel', again: true } })),
      {
        description: 'Cancel the mission and stop its clean-up too',
      },
    );
    setHandler(
      steeredSignal,
      (given) =>
        lacksKey([given])
          ? undefined
          : this.send({
              type: 'log',
              data: { level: 'warn', message: oneLine(`The ${given?.by} asked to ${given?.action}`, 500) },
            }),
      { description: 'A shell task has steered the mission, which goes on record' },
    );
  }

  readonly send = (input: Input): void => void this.inbox.push(input);

  /** Steps at once, for an update that answers with the outcome. The main loop carries out the effects. */
  apply(input: Input): void {
    step(this.mission!, input, Date.now());
    this.steps++;
    this.stirred = true;
  }

  /** Continues as new at once, which is when a mission takes the current rules. */
  upgrade(): void {
    this.upgrades = this.stirred = true;
  }

  /** To be awaited before a step, if it returns anything: a timeout is due, which sleep may put off. */
  discountSleep(): Promise<void> | undefined {
    const since = sleepMattersSince(this.mission!, Date.now());
    if (since === undefined) return undefined;
    return inThisWorker('Was the machine asleep?')
      .sleepsSince(since)
      .catch(() => [])
      .then((sleeps) => this.apply({ type: 'time', sleeps }));
  }

  continuationNow(): Continuation {
    const { data, index } = this.mission!;
    const children = [deadlockWorkflowId(data.missionId), ...[...index.live].map(({ live }) => live!.workflowId)];
    return {
      saved: save(this.mission!),
      runs: this.runs,
      backlog: this.inbox,
      adoption: this.adoptions.save(children),
    };
  }

  /** Returns what the next run needs, or nothing if the mission is over. */
  async run(mission: Mission): Promise<Continuation | undefined> {
    const { data } = mission;
    const children = new Children(mission, this.send, this.adoptions);
    const notifications = new NotificationDispatcher(mission, this.send);
    const evaluator = new Evaluator(mission, this.send);
    const locks = new LockReporter(mission, this.send);
    const display = new Display(mission);
    this.mission = mission;
    display.update();
    if (this.continuation && !this.continuation.revive) children.adoptDetector();
    else await children.startDetector();
    children.adoptTasks();

    const flush = (): void => {
      const commands = children.commands;
      for (const effect of mission.effects.splice(0)) {
        if (effect.type === 'measure') display.measure(effect);
        else if (effect.type === 'evaluate') evaluator.add(effect);
        else children.carryOut(effect);
      }
      // On replay, the SDK folds a workflow task that gave no command into a following one that a query brought
      // about, so its inputs would be stepped at another time and in other company. A command keeps it apart.
      if (this.stirred && children.commands === commands) upsertMemo({ lastSeq: data.seq } satisfies MissionMemo);
      this.stirred = false;
      for (const decision of mission.decisions.slice(this.decisionsSeen)) decisionSink.taken(decision);
      this.decisionsSeen = mission.decisions.length;
      display.update();
      void locks.report();
    };
    const isDue = (): boolean =>
      (data.endedAt === undefined || hasRule(data, 'boundedState')) &&
      (this.upgrades || dueToContinue(this.steps, data.plan.settings.continueAsNewAfter)) &&
      ((notifications.isIdle && evaluator.isIdle) || this.upgrades || overdueToContinue());

    for (;;) {
      const discounting = this.discountSleep();
      if (discounting) await discounting;
      for (const input of this.inbox.splice(0)) this.apply(input);
      flush();
      if (isOver(mission) || isDue()) break;
      notifications.deliver();
      void evaluator.work();
      this.setAlarm(nextWake(mission));
      await condition(() => this.stirred || this.inbox.length > 0);
    }

    // New inputs stay in the inbox from here on, so what is under way comes to an end.
    let isCalm = isOver(mission);
    if (!isCalm) void this.prepareToContinue(mission).then(() => (isCalm = true));
    do {
      flush();
      if (isOver(mission)) children.announceEnd();
      await condition(() => this.stirred || (isCalm && children.isIdle && locks.isIdle && allHandlersFinished()));
    } while (this.stirred);
    return isOver(mission) ? undefined : this.continuationNow();
  }

  private prepareToContinue(mission: Mission): Promise<unknown> {
    const outputs = outputsToStore(mission);
    if (!outputs) return awaitLull();
    const { missionId, plan } = mission.data;
    // If they cannot be stored, they stay in the state.
    const storing = anywhere(plan.settings, 'Store the outputs of ended tasks')
      .storeOutputs({ missionId, outputs })
      .then(
        (ref) => onOutputsStored(mission, ref, Object.keys(outputs)),
        () => {},
      );
    return Promise.all([awaitLull(), storing]);
  }

  /** One timer serves the whole mission. It is replaced only by an earlier one. */
  private setAlarm(at: number | undefined): void {
    if (at === undefined || (this.alarm && this.alarm.at <= at)) return;
    this.alarm?.scope.cancel();
    const scope = new CancellationScope();
    this.alarm = { at, scope };
    scope
      .run(() => sleep(Math.max(1, at - Date.now()), { summary: 'Until the next timeout, delay or deadline' }))
      .then(
        () => {
          if (this.alarm?.scope === scope) this.alarm = undefined;
          this.send({ type: 'time' });
        },
        () => {},
      );
  }
}
