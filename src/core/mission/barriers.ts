// Quality gates, checkpoints and delays: each holds back its `blocksTasks` from when its `afterTasks` have ended.
import type { Plan, QualityGate } from '../plan/schema';
import { holds } from '../plan/conditions';
import { quoteList } from '../text';
import { emit, viewOf } from './journal';
import { review } from './lifecycle';
import { hasEnded, isoTime, setTimer, type Barrier, type Mission, type Task } from './state';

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

export function triggerBarriers(mission: Mission, ended: Task): void {
  for (const barrier of mission.index.barriersAfter.get(ended.spec.id) ?? []) {
    if (barrier.state !== 'closed' || mission.data.ending) continue;
    if (barrier.afterTasks.every((id) => hasEnded(mission.tasks.get(id)!))) TRIGGERS[barrier.kind](mission, barrier);
  }
}

/** A gate that failed is judged again once a task before it has had another run. A pass is final. */
export function rearmBarriers(mission: Mission, reopened: Task): void {
  for (const barrier of mission.index.barriersAfter.get(reopened.spec.id) ?? []) {
    if (barrier.state === 'failed') settle(mission, barrier, 'closed');
  }
}

export function passCheckpoints(mission: Mission): void {
  const { missionId, plan, barriers } = mission.data;
  for (const barrier of barriers.filter(({ kind, state }) => kind === 'checkpoint' && state === 'holding')) {
    emit(mission, 'checkpoint:resumed', { missionId, group: plan.name, checkpointName: barrier.name });
    settle(mission, barrier, 'open');
  }
}

export function endDelay(mission: Mission, name: string): void {
  const { missionId, plan, barriers } = mission.data;
  emit(mission, 'delay:expired', { missionId, group: plan.name, delayName: name });
  settle(
    mission,
    barriers.find((barrier) => barrier.kind === 'delay' && barrier.name === name)!,
    'open',
  );
}

const TRIGGERS: Record<Barrier['kind'], (mission: Mission, barrier: Barrier) => void> = {
  gate(mission, barrier) {
    const { missionId, plan } = mission.data;
    const gate = plan.qualityGates[barrier.index]!;
    const { avgScore, reason } = judge(
      gate,
      gate.afterTasks.map((id) => mission.tasks.get(id)!),
    );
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

function judge(gate: QualityGate, tasks: Task[]): { avgScore?: number; reason?: string } {
  const scores = tasks.flatMap(({ result }) => result?.score ?? []);
  const avgScore = scores.length > 0 ? scores.reduce((sum, score) => sum + score) / scores.length : undefined;
  const failed = tasks.filter(({ status }) => status === 'failed').map(({ spec }) => spec.id);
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
  for (const id of barrier.blocksTasks) review(mission, mission.tasks.get(id)!);
}
