import type { ReactNode } from 'react';
import type { Period } from '../model/series';
import { clockTime } from '../model/words';

export function TimeAxis({ period: { from, to } }: { period: Period }): ReactNode {
  return (
    <div className="time-axis">
      {[from, (from + to) / 2, to].map((at, index) => (
        <time key={index}>{clockTime(at)}</time>
      ))}
    </div>
  );
}
