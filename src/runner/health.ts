import { formatDuration } from '../core/text';
import type { Failure } from '../core/work';
import type { Job } from './job';
import { sleepsSince } from '../system/awake-clock';
import { isAlive } from '../system/process-identity';
import type { RunStore, Wait } from './run-store';

const LONGEST_PAUSE = 1000;
const SHORTEST_PAUSE = 20;

export type HealthCheck = { failure: Failure; idleMs?: number } | { checkAgainIn: number };

/** A run's deadline and stale clocks. Both stand still while the run waits for its mission, or the machine sleeps. */
export class Health {
  private readonly startedAt = Date.now();
  private heardAt = this.startedAt;
  private warned = false;

  constructor(
    private readonly job: Job,
    private readonly store: RunStore,
  ) {}

  heard(): void {
    this.heardAt = Date.now();
    this.warned = false;
  }

  worked(): number {
    return workSince(this.startedAt, this.store.waitsOf(this.job.owner.key));
  }

  /** Records a warning when the silence reaches the threshold. */
  check(): HealthCheck {
    const timeLeft = this.job.timeLeft || Infinity;
    const threshold = this.job.staleThreshold || Infinity;
    const waits = this.waits();
    const worked = workSince(this.startedAt, waits);
    const idleMs = workSince(this.heardAt, waits);
    if (worked >= timeLeft) {
      const message = `Timed out after ${formatDuration(timeLeft)}. Raise maxDuration if the task needs longer.`;
      return { failure: { kind: 'timeout', message } };
    }
    if (idleMs >= threshold && !this.warned) {
      this.warned = true;
      this.store.addEvent(this.job.owner.key, { type: 'stale', idleMs });
    }
    if (idleMs >= 2 * threshold) {
      const message = `Killed after ${formatDuration(idleMs)} without output. Raise staleThreshold if that is normal.`;
      return { failure: { kind: 'stale', message }, idleMs };
    }
    const due = Math.min(timeLeft - worked, (this.warned ? 2 : 1) * threshold - idleMs, threshold, LONGEST_PAUSE);
    return { checkAgainIn: Math.max(due, SHORTEST_PAUSE) };
  }

  /** A command that killed its own `unknot lock` has stopped waiting, and must not run on with no deadline. */
  private waits(): Wait[] {
    const waits = this.store.waitsOf(this.job.owner.key);
    for (const { id, asker, endedAt } of waits) if (endedAt === null && !isAlive(asker)) this.store.endRequest(id);
    return waits;
  }
}

/** The time since `start` that neither a wait nor a sleep covers. These may overlap. */
function workSince(start: number, waits: Wait[]): number {
  const now = Date.now();
  const breaks = [
    ...sleepsSince(start),
    ...waits.map(({ askedAt, endedAt }) => ({ from: askedAt, to: endedAt ?? now })),
  ];
  let worked = 0;
  let counted = start;
  for (const { from, to } of breaks.sort((a, b) => a.from - b.from)) {
    worked += Math.max(0, from - counted);
    counted = Math.max(counted, to);
  }
  return worked + Math.max(0, now - counted);
}
