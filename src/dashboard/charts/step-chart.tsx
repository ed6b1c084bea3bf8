import type { ReactNode } from 'react';
import { stepStart, type Period } from '../model/series';
import { clockTime, type Phase } from '../model/words';
import { TimeAxis } from './time-axis';

interface StepChartProps {
  period: Period;
  /** One for each step. Only those at the start may be missing. */
  values: (number | undefined)[];
  top: number;
  tone: Phase;
  format: (value: number) => string;
}

export function StepChart({ period, values, top, tone, format }: StepChartProps): ReactNode {
  const known = values.flatMap((value, step) => (value === undefined ? [] : [{ value, step }]));
  if (known.length === 0) return <div className="empty">There has been nothing to resolve.</div>;
  const line = known.map(({ value, step }) => `${step},${1 - value / top} ${step + 1},${1 - value / top}`).join(' ');
  const summary = `At most ${format(Math.max(...known.map(({ value }) => value)))}, and ${format(known.at(-1)!.value)} at the end`;
  return (
    <div className={`chart ${tone}`}>
      <div className="value-axis">
        {[top, top / 2, 0].map((value) => (
          <span key={value}>{format(value)}</span>
        ))}
      </div>
      <svg viewBox={`0 0 ${period.steps} 1`} preserveAspectRatio="none" role="img" aria-label={summary}>
        <path className="grid" d={[0, 0.5, 1].map((y) => `M0 ${y}H${period.steps}`).join('')} />
        <polygon points={`${known[0]!.step},1 ${line} ${period.steps},1`} />
        <polyline points={line} />
        {known.map(({ value, step }) => (
          <rect key={step} x={step} width={1} height={1}>
            <title>{`${clockTime(stepStart(period, step))}: ${format(value)}`}</title>
          </rect>
        ))}
      </svg>
      <TimeAxis period={period} />
    </div>
  );
}
