import { useMemo, type ReactNode } from 'react';
import { formatDuration } from '../../core/text';
import type { MissionView } from '../mission/context';
import { barsOf, type Bar } from '../model/bars';
import { useNow } from '../parts/clock';
import { List } from '../parts/list';
import { matches } from '../parts/search';
import { widest } from '../parts/text-width';
import { go, taskLink, useRoute } from '../route';
import { TimeAxis } from './time-axis';

const KINDS: Record<Bar['kind'], string> = {
  work: 'Work',
  check: 'Checks, merging',
  failure: 'Failed',
  wait: 'Waits for a lock or a person',
  queue: 'Waits for its turn',
};

export function TaskBars({ mission, search }: { mission: MissionView; search: string }): ReactNode {
  const { history, version, report, isRunning } = mission;
  const { task: selected } = useRoute();
  const all = useMemo(
    () => barsOf(history).map((row) => ({ ...row, title: history.tasks.get(row.id)?.title ?? row.id })),
    [history, version],
  );
  const label = useMemo(() => ({ width: widest(all.map(({ title }) => title)) + 8 }), [all]);
  const now = useNow(isRunning);
  const start = Date.parse(report.startedAt);
  const end = Math.max(start + 1, Date.parse(history.events.at(-1)?.ts ?? report.startedAt), isRunning ? now : 0);
  const share = (time: number): string => `${(100 * time) / (end - start)}%`;
  return (
    <div className="task-bars">
      <div className="axis">
        <span className="label" style={label} />
        <TimeAxis period={{ from: start, to: end, steps: 1 }} />
      </div>
      <List
        label="Work and waits"
        items={all.filter(({ id, title }) => matches(search, id, title))}
        rowHeight={26}
        isSelected={({ id }) => id === selected}
        onOpen={({ id }) => go(taskLink(id))}
        empty={all.length > 0 ? 'No task matches.' : 'No task has begun.'}
      >
        {({ title, bars }) => (
          <>
            <span className="label clipped" style={label} title={title}>
              {title}
            </span>
            <span className="track">
              {bars.map(({ kind, what, from, to = end }, index) => (
                <i
                  key={index}
                  className={kind}
                  style={{ left: share(from - start), width: share(to - from) }}
                  title={`${what}: ${formatDuration(to - from)}`}
                />
              ))}
            </span>
          </>
        )}
      </List>
      <p className="key">
        {Object.entries(KINDS).map(([kind, meaning]) => (
          <span key={kind}>
            <i className={kind} /> {meaning}
          </span>
        ))}
      </p>
    </div>
  );
}
