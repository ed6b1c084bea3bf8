import { useMemo, useState, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { formatDuration, oneLine } from '../../core/text';
import { TaskGraph } from '../graphs/task-graph';
import { folded } from '../model/task-shapes';
import { count, PHASE_NAMES, PHASES, phaseOf, type Phase } from '../model/words';
import { List } from '../parts/list';
import { matches, Search } from '../parts/search';
import { PhaseMark } from '../parts/status';
import { go, taskLink, useRoute } from '../route';
import type { MissionView } from './context';

export function TasksTab({ mission: { tasks, reports } }: { mission: MissionView }): ReactNode {
  const { task: selected } = useRoute();
  const [search, setSearch] = useState('');
  const [only, setOnly] = useState<Phase>();
  const phases = Map.groupBy(tasks, phaseOf);
  const listed = (only ? (phases.get(only) ?? []) : tasks).filter(({ id, title, assignTo }) =>
    matches(search, id, title, assignTo),
  );

  const drawn = useMemo(() => folded(tasks, selected), [tasks, selected]);
  const items = useMemo(() => Map.groupBy(tasks, ({ itemOf }) => itemOf), [tasks]);

  function noteOf({ id, status, error, skipReason, assignTo, attempts }: TaskView): string {
    if (skipReason) return oneLine(`skipped: ${skipReason}`, 200);
    const own = items.get(id);
    if (own) return `${count(own.filter((item) => item.status === 'done').length)} of ${count(own.length)} items done`;
    if (error) return oneLine(error, 200);
    const report = reports.get(id)?.status === status ? reports.get(id) : undefined;
    if (status === 'awaiting_approval') return 'needs a person';
    if (report?.waitingFor && /^(waits|is ready)/.test(report.waitingFor)) return oneLine(report.waitingFor, 200);
    const time = status === 'done' && report ? formatDuration(report.duration) : status.replace('_', ' ');
    return [assignTo ?? 'shell', time, ...(attempts > 1 ? [`${attempts} attempts`] : [])].join(' · ');
  }

  return (
    <>
      <section className="rail">
        <div className="toolbar">
          <Search label="Filter tasks" value={search} onChange={setSearch} />
          {PHASES.filter((phase) => phases.has(phase) || phase === only).map((phase) => (
            <button
              key={phase}
              className="chip"
              title={PHASE_NAMES[phase]}
              aria-pressed={phase === only}
              onClick={() => setOnly(phase === only ? undefined : phase)}
            >
              <PhaseMark phase={phase} /> {count(phases.get(phase)?.length ?? 0)}
            </button>
          ))}
        </div>
        <List
          label="Tasks"
          items={listed}
          rowHeight={32}
          isSelected={({ id }) => id === selected}
          onOpen={({ id }) => go(taskLink(id))}
          empty="No task matches."
        >
          {(task) => (
            <>
              <PhaseMark phase={phaseOf(task)} />
              <span className="clipped">{task.title}</span>
            </>
          )}
        </List>
      </section>
      <TaskGraph tasks={drawn} selected={selected} noteOf={noteOf} />
    </>
  );
}
