// Quality gates, checkpoints and delays: each holds back its `blocksTasks` from when its `afterTasks` have ended.
import { holds } from '../../plan/conditions';
import type { Plan, QualityGate } from '../../plan/schema';
import { hasRule } from '../../rules';
import { quoteList } from '../../text';
import type { Change } from '../changes';
import { barriersAfter, dependentsOf, itemsOf, type Barrier } from '../indexes';
import { announceResume, emit, viewOf } from '../journal';
import { reopen } from '../lifecycle';
import { isoTime, setTimer, tasksOf, touch, type Mission } from '../state';
import { idOf, type Task } from '../task';

export function barriersOf(plan: Plan): Barrier[] {
  const lists = { gate: plan.qualityGates, checkpoint: plan.checkpoints, delay: plan.delays };
  return (['gate', 'checkpoint', 'delay'] as const).flatMap((kind) =>
    lists[kind].map(({ name, afterTasks, blocksTasks }, index): Barrier => ({
      kind,
      index,
      name,
      afterTasks,
      blocksTasks,
      state: 'closed',
    })),
  );
}

export function barrierPolicy(mission: Mission, change: Change): void {
  if (change.type === 'task-ended' || change.type === 'task-kept') trigger(mission, change.task);
  if (change.type === 'task-reopened') rearm(mission, change.task);
  if (change.type === 'mission-resumed') passCheckpoints(mission);
}

function trigger(mission: Mission, ended: Task): void {
  const { index, data } = mission;
  for (const barrier of barriersAfter(index, ended)) {
    if (barrier.state === 'closed' && index.awaited.get(barrier)!.size === 0 && !data.ending)
      TRIGGERS[barrier.kind](mission, barrier);
  }
}

/** A barrier counts from the run that stands. So it closes again, and what a gate had failed is pending again. */
function rearm(mission: Mission, reopened: Task): void {
  const { index, data } = mission;
  const barriers = barriersAfter(index, reopened).filter(({ state }) => state !== 'closed');
  if (!hasRule(data, 'rearmedBarriers')) {
    for (const barrier of barriers) if (barrier.state === 'failed') settle(mission, barrier, 'closed');
    return;
  }
  const behind = barriers.flatMap(({ state, blocksTasks }) =>
    state === 'failed' ? tasksOf(mission, blocksTasks) : [],
  );
  for (const barrier of barriers) settle(mission, barrier, 'closed');
  for (const task of [...behind, ...dependentsOf(index, reopened)]) {
    if (task.result?.failure?.kind === 'gate') reopen(mission, task, 'automatic');
  }
  if (data.status === 'paused' && !data.pausedByPerson && holdingCheckpoints(mission).length === 0)
    announceResume(mission, 1);
}

function holdingCheckpoints({ data }: Mission): Barrier[] {
  return data.barriers.filter(({ kind, state }) => kind === 'checkpoint' && state === 'holding');
}

function passCheckpoints(mission: Mission): void {
  const { missionId, plan } = mission.data;
  for (const barrier of holdingCheckpoints(mission)) {
    emit(mission, 'checkpoint:resumed', { missionId, group: plan.name, checkpointName: barrier.name });
    settle(mission, barrier, 'open');
  }
}

/** The delay that ends at this time, unless it has begun anew since. */
export function delayUntil({ data }: Mission, name: string, at: number): Barrier | undefined {
  return data.barriers.find((each) => each.kind === 'delay' && each.name === name && each.detail === isoTime(at));
}

export function endDelay(mission: Mission, delay: Barrier): void {
  const { missionId, plan } = mission.data;
  emit(mission, 'delay:expired', { missionId, group: plan.name, delayName: delay.name });
  settle(mission, delay, 'open');
}

const TRIGGERS: Record<Barrier['kind'], (mission: Mission, barrier: Barrier) => void> = {
  gate(mission, barrier) {
    const { missionId, plan } = mission.data;
    const gate = plan.qualityGates[barrier.index]!;
    const { avgScore, reason } = judge(mission, gate);
    const notify = { ruleId: gate.name, channels: gate.notifyChannels };
    if (reason) emit(mission, 'quality:gate:failed', { missionId, gateName: gate.name, avgScore, reason }, notify);
    else emit(mission, 'quality:gate:passed', { missionId, gateName: gate.name, avgScore }, notify);
    settle(mission, barrier, reason ? 'failed' : 'open', reason);
  },

  checkpoint(mission, barrier) {
    const { data } = mission;
    const { name, notifyChannels: channels, ...checkpoint } = data.plan.checkpoints[barrier.index]!;
    const reached = {
      missionId: data.missionId,
      group: data.plan.name,
      checkpointName: name,
      reachedAt: isoTime(mission.now),
    };
    emit(mission, 'checkpoint:reached', { ...reached, ...checkpoint }, { ruleId: name, channels });
    barrier.state = 'holding';
    data.status = 'paused';
  },

  delay(mission, barrier) {
    const { missionId, plan } = mission.data;
    const { name, notifyChannels: channels, ...delay } = plan.delays[barrier.index]!;
    const end = mission.now + delay.duration;
    const times = { startedAt: isoTime(mission.now), expiresAt: isoTime(end) };
    emit(
      mission,
      'delay:started',
      { missionId, group: plan.name, delayName: name, ...delay, ...times },
      { ruleId: name, channels },
    );
    barrier.state = 'holding';
    barrier.detail = times.expiresAt;
    setTimer(mission, end, { kind: 'delay', name });
  },
};

function judge(mission: Mission, gate: QualityGate): { avgScore?: number; reason?: string } {
  const tasks = tasksOf(mission, gate.afterTasks);
  const scores = tasks
    .flatMap((task) => [task, ...itemsOf(mission.index, task)])
    .flatMap(({ result }) => result?.score ?? []);
  const avgScore = scores.length > 0 ? scores.reduce((sum, score) => sum + score) / scores.length : undefined;
  const failed = tasks.filter(({ status }) => status === 'failed').map(idOf);
  const verdict = (reason?: string): ReturnType<typeof judge> => ({ avgScore, reason });

  if (gate.requireAllPassed && failed.length > 0) return verdict(`${quoteList(failed)} failed`);
  if (gate.minScore !== undefined) {
    if (avgScore === undefined) return verdict('no task before it has a score');
    if (avgScore < gate.minScore) return verdict(`the mean score ${avgScore.toFixed(2)} is below ${gate.minScore}`);
  }
  const scope = {
    avgScore,
    allPassed: failed.length === 0,
    tasks: tasks.map((task) => ({ ...viewOf(task), score: task.result?.score })),
  };
  return verdict(
    gate.condition && !holds(gate.condition, scope) ? `its condition does not hold: ${gate.condition}` : undefined,
  );
}

function settle(mission: Mission, barrier: Barrier, state: Barrier['state'], detail?: string): void {
  barrier.state = state;
  barrier.detail = detail;
  for (const id of barrier.blocksTasks) touch(mission, mission.tasks.get(id)!);
}
