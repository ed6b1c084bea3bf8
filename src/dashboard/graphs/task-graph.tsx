import { useMemo, useState, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { linksOf, neighbourhood, type Link } from '../model/task-shapes';
import { count, PHASES, phaseOf } from '../model/words';
import { Pending } from '../parts/status';
import { Canvas, type Box, type Line } from './canvas';
import type { Point, Size, Sketch } from './layout';
import { Mosaic } from './mosaic';
import { sizeFor } from './node-size';
import { pathThrough } from './paths';
import { useArrangement } from './use-arrangement';

/** Past these a drawing of the whole is slow to lay out and cannot be read, so one task's surroundings are drawn. */
const WHOLE = { tasks: 120, links: 400 };
const NEAR = { tasks: 36, fan: 10 };

interface Shape {
  ids: string[];
  sizes: Size[];
  links: Link[];
}

interface TaskGraphProps {
  tasks: TaskView[];
  selected?: string;
  noteOf: (task: TaskView) => string;
  isFolded: (task: TaskView) => boolean;
}

export function TaskGraph({ tasks, selected, noteOf, isFolded }: TaskGraphProps): ReactNode {
  const byId = useMemo(() => new Map(tasks.map((task) => [task.id, task])), [tasks]);
  const links = useMemo(() => linksOf(tasks), [tasks]);
  // It stays where it is when the task ends or its panel is closed: a graph that jumps about cannot be read.
  const [anchor, setAnchor] = useState<string>();
  const focus = [selected, anchor].find((id) => id !== undefined && byId.has(id)) ?? mostUrgent(tasks)?.id;
  if (focus !== anchor) setAnchor(focus);

  const isWhole = tasks.length <= WHOLE.tasks && links.length <= WHOLE.links;
  const shape = useMemo((): Shape => {
    const near = isWhole ? undefined : neighbourhood(links, focus!, NEAR.tasks, NEAR.fan);
    const has = (id: string): boolean => near?.has(id) ?? true;
    const ids = [...byId.keys()].filter(has);
    const sizes = ids.map((id) => sizeFor(byId.get(id)!.title));
    return { ids, sizes, links: links.filter(({ from, to }) => has(from) && has(to)) };
  }, [byId, links, isWhole, focus]);
  const { subject, arrangement, error } = useArrangement(shape, sketchOf);

  const { ids = [], links: drawn = [] } = subject ?? {};
  const centreOf = (id: string): Point => arrangement!.centres[ids.indexOf(id)]!;
  const widths = new Map(arrangement?.centres.map(({ x }, index) => [x, arrangement.sizes[index]!.width]));
  const boxes = ids
    .flatMap((id) => byId.get(id) ?? [])
    .map((task): Box => ({
      id: task.id,
      centre: centreOf(task.id),
      size: arrangement!.sizes[ids.indexOf(task.id)]!,
      isFolded: isFolded(task),
      title: task.title,
      note: noteOf(task),
      phase: phaseOf(task),
      look: task.id === selected ? 'selected' : undefined,
    }));
  const lines = drawn.map(({ from, to, kind }, index): Line => ({
    from,
    to,
    path: pathThrough(centreOf(from), arrangement!.routes[index]!, centreOf(to), (x) => widths.get(x) ?? 0),
    look: from === selected || to === selected ? `${kind} near` : kind,
  }));

  return (
    <div className="fill">
      {!isWhole && (
        <div className="overview">
          <Mosaic tasks={tasks} selected={focus} />
          <p className="muted">
            Each square is one of {count(tasks.length)} tasks. The graph shows the {shape.ids.length} nearest to{' '}
            <strong>{byId.get(focus!)?.title}</strong>; open another task to move it.
          </p>
        </div>
      )}
      {arrangement ? (
        <Canvas label="Task graph" boxes={boxes} lines={lines} leastZoom={0.75} focus={focus} />
      ) : (
        <Pending error={error} />
      )}
    </div>
  );
}

function mostUrgent(tasks: TaskView[]): TaskView | undefined {
  return PHASES.map((phase) => tasks.find((task) => phaseOf(task) === phase)).find(Boolean);
}

function sketchOf({ ids, sizes, links }: Shape): Sketch {
  return {
    boxes: sizes,
    links: links.map(({ from, to }) => [ids.indexOf(from), ids.indexOf(to)]),
    gap: 56,
  };
}
