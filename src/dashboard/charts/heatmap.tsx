import type { ReactNode } from 'react';
import { formatDuration } from '../../core/text';
import type { HeatRow, Period } from '../model/series';
import { TimeAxis } from './time-axis';

const MAX_ROWS = 40;

export function Heatmap({ rows, period }: { rows: HeatRow[]; period: Period }): ReactNode {
  if (rows.length === 0) return <div className="empty">No task has taken a lock.</div>;
  const shown = rows.slice(0, MAX_ROWS);
  const most = (kind: 'held' | 'waited'): number =>
    Math.max(1, ...shown.flatMap(({ cells }) => cells.map((cell) => cell[kind])));
  const peaks = { held: most('held'), waited: most('waited') };
  return (
    <>
      <div className="heatmap">
        {shown.map(({ resource, total, cells }) => {
          const summary = `${resource}: held for ${formatDuration(total.held)}, waited for ${formatDuration(total.waited)}`;
          return (
            <div key={resource} role="img" aria-label={summary} title={summary}>
              <span className="clipped">{resource}</span>
              <svg viewBox={`0 0 ${period.steps} 1`} preserveAspectRatio="none">
                {cells.map((cell, step) => {
                  const kind = cell.waited > 0 ? 'waited' : 'held';
                  const look =
                    cell[kind] > 0 ? { className: kind, opacity: 0.3 + (0.7 * cell[kind]) / peaks[kind] } : {};
                  return <rect key={step} x={step} width={0.84} height={1} {...look} />;
                })}
              </svg>
            </div>
          );
        })}
        <TimeAxis period={period} />
      </div>
      <p className="line muted legend">
        <span className="dot running">Held</span>
        <span className="dot asking">Waited for</span>
        <span>Stronger is more tasks.</span>
        {rows.length > MAX_ROWS && <span>{rows.length - MAX_ROWS} quieter locks are left out.</span>}
      </p>
    </>
  );
}
