import { useMemo, useState, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { formatDuration, oneLine } from '../../core/text';
import { TaskGraph } from '../graphs/task-graph';
import { folded, hierarchy } from '../model/task-shapes';
import { count, PHASE_NAMES, PHASES, phaseOf, plainOutput, type Phase } from '../model/words';
import { List } from '../parts/list';
import { useIsPhone } from '../parts/phone';
import { matches, Search } from '../parts/search';
import { PhaseMark } from '../parts/status';
import { widest } from '../parts/text-width';
import { go, taskLink, useRoute } from '../route';
import type { MissionView } from './context';
import { useTaskTime } from './task-time';

/** A row's padding, mark and indent, and the list's scroll bar. */
const ROW_FRAME = 84;

export function TasksTab({ mission }: { mission: MissionView }): ReactNode {
  const { tasks, reports } = mission;
  const timeOf = useTaskTime(mission);
  // A phone has room for the list or for the graph.
  const isPhone = useIsPhone();
  const [wantsGraph, setWantsGraph] = useState(false);
  const showsList = !isPhone || !wantsGraph;
  const { task: selected } = useRoute();
  const [search, setSearch] = useState('');
  const [only, setOnly] = useState<Phase>();
  const phases = Map.groupBy(tasks, phaseOf);
  const branches = useMemo(() => hierarchy(tasks, []), [tasks]);
  const listed = branches.filter(
    ({ task }) => (!only || phaseOf(task) === only) && matches(search, task.id, task.title, task.assignTo),
  );
  const width = useMemo(() => widest(tasks.map(({ title }) => title)) + ROW_FRAME, [tasks]);

  const drawn = useMemo(() => folded(tasks, selected), [tasks, selected]);
  const items = useMemo(() => Map.groupBy(tasks, ({ itemOf }) => itemOf), [tasks]);

  const openItems = new Set(drawn.map(({ itemOf }) => itemOf));

  function noteOf(task: TaskView): string {
    const { id, status, error, skipReason, assignTo, attempts } = task;
    if (skipReason) return oneLine(`skipped: ${skipReason}`, 200);
    if (items.has(id)) return tallyOf(items.get(id)!);
    if (error) return oneLine(plainOutput(error), 200);
    const report = reports.get(id)?.status === status ? reports.get(id) : undefined;
    if (status === 'awaiting_approval') return 'needs a person';
    if (report?.waitingFor && /^(waits|is ready)/.test(report.waitingFor)) return oneLine(report.waitingFor, 200);
    const time = report && status !== 'pending' ? formatDuration(timeOf(task)!) : status.replace('_', ' ');
    return [assignTo ?? 'shell', time, ...(attempts > 1 ? [`${attempts} attempts`] : [])].join(' · ');
  }

  return (
    <>
      <section className={showsList ? 'rail tasks' : 'rail'} style={isPhone ? undefined : { width }}>
        <div className="toolbar">
          {isPhone && (
            <div className="switch" role="group" aria-label="Tasks as">
              {['List', 'Graph'].map((name, index) => (
                <button key={name} aria-pressed={wantsGraph === index > 0} onClick={() => setWantsGraph(index > 0)}>
                  {name}
                </button>
              ))}
            </div>
          )}
          {showsList && <Search label="Filter tasks" value={search} onChange={setSearch} />}
          {showsList && (
            <div className="chips">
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
          )}
        </div>
        {showsList && (
          <List
            label="Tasks"
            items={listed}
            rowHeight={isPhone ? 48 : 32}
            isSelected={({ task }) => task.id === selected}
            onOpen={({ task }) => go(taskLink(task.id))}
            empty="No task matches."
          >
            {({ task, depth }) => (
              <>
                {depth > 0 && <i className="twig" style={{ marginLeft: 7 + 12 * (depth - 1) }} />}
                <PhaseMark phase={phaseOf(task)} />
                <span className="two-lines" title={task.title}>
                  <span>{task.title}</span>
                  {isPhone && <small>{noteOf(task)}</small>}
                </span>
              </>
            )}
          </List>
        )}
      </section>
      {(!isPhone || wantsGraph) && (
        <TaskGraph
          tasks={drawn}
          selected={selected}
          noteOf={noteOf}
          isFolded={({ id }) => items.has(id) && !openItems.has(id)}
        />
      )}
    </>
  );
}

function tallyOf(items: TaskView[]): string {
  const phases = Map.groupBy(items, phaseOf);
  const [done, failed, asking] = (['done', 'failed', 'asking'] as const).map((phase) => phases.get(phase)?.length ?? 0);
  const share = (part: number): string => `${count(part)} of ${count(items.length)} items`;
  if (asking) return `${share(asking)} waiting`;
  return failed ? `${share(failed)} failed` : `${share(done!)} done`;
}
