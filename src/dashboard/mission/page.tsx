import { useMemo, useState, type ReactNode } from 'react';
import type { MissionReport } from '../../core/events/views';
import { missionPath, Refusal, useApi } from '../data/api';
import { useProject } from '../data/project';
import { useHistory } from '../data/use-history';
import { useShortcuts } from '../parts/shortcuts';
import { Fault, Pending } from '../parts/status';
import { closedLink, go, linkWith, useRoute } from '../route';
import type { MissionView } from './context';
import { CostTab } from './cost-tab';
import { DecisionPanel } from './decision-panel';
import { MissionHeader } from './header';
import { InsightsTab } from './insights-tab';
import { Notices } from './notices';
import { ReportTab } from './report-tab';
import { useSpotlight } from './spotlight';
import { TaskPanel } from './task-panel';
import { TasksTab } from './tasks-tab';
import { TimelineTab } from './timeline-tab';
import { WaitsTab } from './waits-tab';

const REPORT_INTERVAL = 5000;
const TABS = {
  tasks: 'Tasks',
  waits: 'Waits',
  timeline: 'Timeline',
  insights: 'Insights',
  cost: 'Cost',
  report: 'Report',
};
const FROM_EVENTS = ['waits', 'timeline', 'insights'];

export function MissionPage({ missionId }: { missionId: string }): ReactNode {
  const path = missionPath(useProject().project, missionId);
  const { history, version, isLoaded } = useHistory(path, missionId);
  const isRunning = history.status === 'active' || history.status === 'paused';
  const freshness = { stamp: version, every: isRunning && REPORT_INTERVAL };
  const { data: report, error, dataUpdatedAt: reportedAt } = useApi<MissionReport>(path, freshness);
  const reports = useMemo(() => new Map(report?.tasks.map((task) => [task.id, task])), [report]);
  const tasks = useMemo(() => [...history.tasks.values()], [history, version]);

  const isGone = error instanceof Refusal && error.status === 404;
  if (!report || !(isLoaded || report.endedAt) || isGone) return <Pending error={error} />;
  // A draft has no events. And a mission that was terminated had no chance to tell its end.
  const isTold = tasks.length > 0 && !(isRunning && report.endedAt);
  const view = { path, isRunning: isRunning && isTold, history, isLoaded, version, report, reports, reportedAt };
  return <Mission mission={{ ...view, tasks: isTold ? tasks : report.tasks }} error={error} />;
}

function Mission({ mission, error }: { mission: MissionView; error: Error | null }): ReactNode {
  const { tab: asked = '', task, decision } = useRoute();
  // Decided once, so that the view does not jump when the mission ends.
  const [usual] = useState(mission.report.endedAt && task === undefined && decision === undefined ? 'report' : 'tasks');
  const tab = Object.hasOwn(TABS, asked) ? asked : usual;
  const shown = mission.isLoaded || !FROM_EVENTS.includes(tab) ? tab : undefined;
  const spotlight = useSpotlight(mission.history.deadlocks, mission.isLoaded);
  const { length: deadlocks } = mission.history.deadlocks;
  useShortcuts({
    ...Object.fromEntries(Object.keys(TABS).map((name, index) => [index + 1, () => go(linkWith({ tab: name }))])),
    Escape: () => go(closedLink()),
  });

  return (
    <main className="fill">
      <MissionHeader mission={mission} />
      <nav className="tabs" aria-label="Views of the mission">
        {Object.entries(TABS).map(([name, title]) => (
          <a key={name} href={linkWith({ tab: name })} aria-current={name === tab && 'page'}>
            {title}
            {name === 'waits' && deadlocks > 0 && (
              <span className={`badge ${spotlight ? 'failed' : 'pending'}`} title="Deadlocks so far">
                {deadlocks}
              </span>
            )}
          </a>
        ))}
      </nav>
      {error && (
        <div className="strip">
          <Fault error={error} />
        </div>
      )}
      {!(tab === 'report' && mission.report.endedAt) && (
        <Notices mission={mission} spotlight={tab === 'waits' ? undefined : spotlight} />
      )}
      <div className="split">
        {shown === undefined && <Pending error={undefined} />}
        {shown === 'tasks' && <TasksTab mission={mission} />}
        {shown === 'waits' && <WaitsTab mission={mission} spotlight={spotlight} />}
        {shown === 'timeline' && <TimelineTab mission={mission} />}
        {shown === 'insights' && <InsightsTab mission={mission} />}
        {shown === 'cost' && <CostTab mission={mission} />}
        {shown === 'report' && <ReportTab mission={mission} />}
        {task !== undefined && <TaskPanel key={task} mission={mission} taskId={task} />}
        {task === undefined && decision && <DecisionPanel key={decision} mission={mission} decisionId={decision} />}
      </div>
    </main>
  );
}
