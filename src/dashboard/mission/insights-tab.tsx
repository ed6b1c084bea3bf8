import { useMemo, type ReactNode } from 'react';
import { formatDuration, plural } from '../../core/text';
import { Heatmap } from '../charts/heatmap';
import { StepChart } from '../charts/step-chart';
import { heatRows, ratePerMinute, successTrend } from '../model/series';
import { hierarchy } from '../model/task-shapes';
import { count, phaseOf } from '../model/words';
import { useNow } from '../parts/clock';
import { Facts } from '../parts/facts';
import { List } from '../parts/list';
import { PhaseMark } from '../parts/status';
import { go, taskLink, useRoute } from '../route';
import type { MissionView } from './context';

const STEPS = 60;
const percent = (share: number): string => `${Math.round(100 * share)}%`;

export function InsightsTab({ mission }: { mission: MissionView }): ReactNode {
  const { history, version, report, isRunning } = mission;
  const { deadlocks, resolutions, spans, events } = history;
  const { metrics } = report;
  const now = useNow(isRunning);
  const from = Date.parse(report.startedAt);
  const last = Date.parse(events.at(-1)?.ts ?? report.startedAt);
  const to = Math.max(from + 1000, last, isRunning ? now : 0);
  const { period, rate, trend, heat } = useMemo(() => {
    const period = { from, to, steps: STEPS };
    const times = deadlocks.map(({ at }) => at);
    return {
      period,
      rate: ratePerMinute(times, period),
      trend: successTrend(resolutions, period),
      heat: heatRows(spans, period),
    };
  }, [history, version, from, to]);
  const mean = (ms: number): string => (metrics.truePositives > 0 ? formatDuration(ms) : '–');
  const longestWait = spans.reduce(
    (most, span) => (span.kind === 'waited' ? Math.max(most, (span.to ?? to) - span.from) : most),
    metrics.maxWaitTime,
  );
  const success = trend.at(-1);

  return (
    <div className="board">
      <Facts
        look="tiles"
        of={{
          Deadlocks: count(deadlocks.length),
          'Resolutions that worked': success === undefined ? '–' : percent(success),
          'Mean time to find a cycle': mean(metrics.avgDetectionTime),
          'Mean time to break it': mean(metrics.avgRecoveryTime),
          'Longest wait for a lock': spans.length > 0 ? formatDuration(longestWait) : '–',
        }}
      />
      <section className="card" aria-label="Deadlocks per minute">
        <h2>
          Deadlocks per minute <small>found in the minute before</small>
        </h2>
        <StepChart
          period={period}
          values={rate}
          top={2 * Math.ceil(Math.max(1, ...rate) / 2)}
          tone="failed"
          format={count}
        />
      </section>
      <section className="card" aria-label="Resolution success rate">
        <h2>
          Resolution success rate <small>of all tries so far</small>
        </h2>
        <StepChart period={period} values={trend} top={1} tone="done" format={percent} />
      </section>
      <section className="card" aria-label="Resource allocation">
        <h2>
          Resource allocation <small>most contended first</small>
        </h2>
        <Heatmap rows={heat} period={period} />
      </section>
      <Hierarchy mission={mission} />
    </div>
  );
}

function Hierarchy({ mission: { tasks, history } }: { mission: MissionView }): ReactNode {
  const { task: selected } = useRoute();
  const branches = useMemo(() => hierarchy(tasks, history.deadlocks), [tasks, history]);
  return (
    <section className="card tall">
      <h2>
        Agent hierarchy <small>subtasks under their parents</small>
      </h2>
      <List
        label="Agent hierarchy"
        items={branches}
        rowHeight={30}
        isSelected={({ task }) => task.id === selected}
        onOpen={({ task }) => go(taskLink(task.id))}
        empty="The mission has no tasks."
      >
        {({ task, depth, deadlocks, gaveWay }) => (
          <>
            {depth > 0 && (
              <i className="twig" style={{ marginLeft: 7 + 20 * (depth - 1) }} aria-label={`Level ${depth}`} />
            )}
            <PhaseMark phase={phaseOf(task)} />
            <span className="clipped">{task.title}</span>
            <span className="muted grow">{task.assignTo}</span>
            {gaveWay > 0 && <span className="badge asking">gave way{gaveWay > 1 && ` ×${gaveWay}`}</span>}
            {deadlocks > 0 && <span className="badge failed">{plural(deadlocks, 'deadlock')}</span>}
          </>
        )}
      </List>
    </section>
  );
}
