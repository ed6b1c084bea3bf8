import { useMemo, type ReactNode } from 'react';
import { formatDuration } from '../../core/text';
import type { MissionView } from '../mission/context';
import { barsOf } from '../model/bars';
import { useNow } from '../parts/clock';
import { List } from '../parts/list';
import { matches } from '../parts/search';
import { go, taskLink } from '../route';
import { TimeAxis } from './time-axis';

export function TaskBars({
  mission: { history, version, report, isRunning },
  search,
}: {
  mission: MissionView;
  search: string;
}): ReactNode {
  const rows = useMemo(() => barsOf(history).filter(({ id }) => matches(search, id)), [history, version, search]);
  const now = useNow(isRunning);
  const start = Date.parse(report.startedAt);
  const end = Math.max(start + 1, Date.parse(history.events.at(-1)?.ts ?? report.startedAt), isRunning ? now : 0);
  const share = (time: number): string => `${(100 * time) / (end - start)}%`;
  return (
    <div className="fill task-bars">
      <div className="row">
        <span className="muted">
          <span className="dot running">Work</span> <span className="dot asking">Wait</span>
        </span>
        <TimeAxis period={{ from: start, to: end, steps: 1 }} />
      </div>
      <List
        label="Work and waits"
        items={rows}
        rowHeight={30}
        onOpen={({ id }) => go(taskLink(id))}
        empty="No task has begun."
      >
        {({ id, bars }) => (
          <>
            <span className="clipped" title={id}>
              {id}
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
    </div>
  );
}
