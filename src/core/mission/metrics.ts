import type { VictimStrategy } from '../deadlock/decision';
import type { DeadlockMetrics } from '../events/views';
import { isLimit } from '../locks/protocol';
import { emit } from './journal';
import type { Mission, Tally, Timing } from './state';

type Counter =
  | 'truePositives'
  | 'falsePositives'
  | 'successfulResolutions'
  | 'failedResolutions'
  | 'rollbackCount'
  | 'preemptionCount'
  | 'restartCount'
  | 'orderingViolations'
  | 'timeoutAborts'
  | 'timeoutEscalations'
  | `victims:${VictimStrategy}`;

const SAMPLES = 100;
const HOUR = 3_600_000;
const ALERTS = {
  detection: ['detectionTimeP99', 0.99],
  recovery: ['recoveryTimeP99', 0.99],
  wait: ['resourceWaitTimeP95', 0.95],
} as const;

export function newTally(): Tally {
  const timing = (): Timing => ({ count: 0, total: 0, max: 0, recent: [] });
  return { counts: {}, timings: { detection: timing(), recovery: timing(), wait: timing() }, foundAt: [], raised: [] };
}

export function count(mission: Mission, name: Counter): void {
  const { tally } = mission.data;
  tally.counts[name] = (tally.counts[name] ?? 0) + 1;
  mission.effects.push({ type: 'measure', name, kind: 'count', value: 1 });
  if (name === 'truePositives') {
    tally.foundAt = [...tally.foundAt.filter((at) => at > mission.now - HOUR), mission.now];
    watch(mission, 'deadlockRate', tally.foundAt.length);
  } else if (name === 'successfulResolutions' || name === 'failedResolutions') {
    const { failedResolutions: failed = 0, successfulResolutions: successful = 0 } = tally.counts;
    watch(mission, 'failureRate', failed / (failed + successful));
  }
}

export function time(mission: Mission, name: keyof Tally['timings'], ms: number): void {
  const timing = mission.data.tally.timings[name];
  timing.count++;
  timing.total += ms;
  timing.max = Math.max(timing.max, ms);
  timing.recent = [...timing.recent.slice(1 - SAMPLES), ms];
  mission.effects.push({ type: 'measure', name, kind: 'time', value: ms });
  const [metric, rank] = ALERTS[name];
  const sorted = [...timing.recent].sort((a, b) => a - b);
  watch(mission, metric, sorted[Math.ceil(rank * sorted.length) - 1]!);
}

export function metricsOf(mission: Mission): DeadlockMetrics {
  const { counts, timings } = mission.data.tally;
  const get = (name: Counter): number => counts[name] ?? 0;
  const mean = ({ total, count }: Timing): number => (count ? Math.round(total / count) : 0);
  const strategies = ['priority-based', 'youngest-first', 'least-progress', 'random'] as const;
  return {
    totalDetections: get('truePositives') + get('falsePositives'),
    truePositives: get('truePositives'),
    falsePositives: get('falsePositives'),
    avgDetectionTime: mean(timings.detection),
    maxDetectionTime: timings.detection.max,
    totalResolutions: get('successfulResolutions') + get('failedResolutions'),
    successfulResolutions: get('successfulResolutions'),
    failedResolutions: get('failedResolutions'),
    avgRecoveryTime: mean(timings.recovery),
    maxRecoveryTime: timings.recovery.max,
    victimsByStrategy: Object.fromEntries(strategies.map((strategy) => [strategy, get(`victims:${strategy}`)])),
    rollbackCount: get('rollbackCount'),
    preemptionCount: get('preemptionCount'),
    restartCount: get('restartCount'),
    orderingViolations: get('orderingViolations'),
    timeoutAborts: get('timeoutAborts'),
    timeoutEscalations: get('timeoutEscalations'),
    ...lockCounts(mission),
    avgWaitTime: mean(timings.wait),
    maxWaitTime: timings.wait.max,
  };
}

export function lockCounts({ locks, stakes }: Mission): Pick<DeadlockMetrics, 'activeAllocations' | 'queuedRequests'> {
  const counts = locks.size();
  for (const { taskId, held, request } of stakes.all()) {
    counts.activeAllocations += held.filter((claim) => !isLimit(claim)).length;
    if (request && !request.claims.some(isLimit) && locks.wantedBy(taskId).length === 0) counts.queuedRequests++;
  }
  return counts;
}

function watch(mission: Mission, metric: keyof Mission['data']['plan']['settings']['alerts'], value: number): void {
  const { tally, plan } = mission.data;
  const threshold = plan.settings.alerts[metric];
  const wasRaised = tally.raised.includes(metric);
  if (value <= threshold) tally.raised = tally.raised.filter((name) => name !== metric);
  else if (!wasRaised) {
    tally.raised.push(metric);
    emit(mission, 'deadlock:alert', { metric, value, threshold });
  }
}
