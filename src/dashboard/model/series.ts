// A mission's history over time, cut into equal steps for the charts.
import type { History, Span } from './history';

const MINUTE = 60_000;

export interface Period {
  from: number;
  to: number;
  steps: number;
}

export const stepStart = ({ from, to, steps }: Period, step: number): number => from + ((to - from) * step) / steps;

function stepOf({ from, to, steps }: Period, at: number): number {
  return Math.max(0, Math.min(steps - 1, Math.floor(((at - from) / (to - from)) * steps)));
}

/** For each step, the most deadlocks that any moment in it had in the minute before. `times` is in order. */
export function ratePerMinute(times: number[], period: Period): number[] {
  const within = (end: number): number => times.filter((at) => at <= end && at > end - MINUTE).length;
  const rates = Array.from({ length: period.steps }, (_, step) => within(stepStart(period, step)));
  let oldest = 0;
  times.forEach((at, index) => {
    while (times[oldest]! <= at - MINUTE) oldest++;
    const step = stepOf(period, at);
    rates[step] = Math.max(rates[step]!, index - oldest + 1);
  });
  return rates;
}

/** The share of all tries so far that worked. Undefined before the first. */
export function successTrend(resolutions: History['resolutions'], period: Period): (number | undefined)[] {
  let [tries, worked] = [0, 0];
  return Array.from({ length: period.steps }, (_, step) => {
    for (; tries < resolutions.length && stepOf(period, resolutions[tries]!.at) <= step; tries++)
      if (resolutions[tries]!.worked) worked++;
    return tries > 0 ? worked / tries : undefined;
  });
}

export interface HeatRow {
  resource: string;
  /** Summed over tasks, in milliseconds. */
  total: Record<Span['kind'], number>;
  /** For each step, how many tasks held the lock and waited for it, on average. */
  cells: Record<Span['kind'], number>[];
}

/** The most contended first. */
export function heatRows(spans: Span[], period: Period): HeatRow[] {
  const rows = new Map<string, HeatRow>();
  const width = (period.to - period.from) / period.steps;
  const empty = (): HeatRow['total'] => ({ held: 0, waited: 0 });
  for (const { resource, kind, from, to = period.to } of spans) {
    const row = rows.get(resource) ?? { resource, total: empty(), cells: Array.from({ length: period.steps }, empty) };
    rows.set(resource, row);
    row.total[kind] += to - from;
    for (let step = stepOf(period, from); step <= stepOf(period, to); step++) {
      const overlap = Math.min(to, stepStart(period, step + 1)) - Math.max(from, stepStart(period, step));
      row.cells[step]![kind] += Math.max(0, overlap) / width;
    }
  }
  return [...rows.values()].sort((a, b) => b.total.waited - a.total.waited || b.total.held - a.total.held);
}
