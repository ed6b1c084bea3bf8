import { useState, type MouseEvent, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { PHASES, phaseOf } from '../model/words';
import { go, taskLink } from '../route';

/** Width over height. */
const SHAPE = 12;
const LEAST_COLUMNS = 70;

/** Every task as a square, in one path for each phase. The keyboard reaches the same tasks through the list. */
export function Mosaic({ tasks, selected }: { tasks: TaskView[]; selected?: string }): ReactNode {
  const columns = Math.max(LEAST_COLUMNS, Math.ceil(Math.sqrt(tasks.length * SHAPE)));
  const rows = Math.ceil(tasks.length / columns);
  const [pointed, setPointed] = useState<string>();
  const squares = (which: (task: TaskView) => boolean): string =>
    tasks.map((task, at) => (which(task) ? `M${at % columns} ${Math.floor(at / columns)}h.82v.82h-.82z` : '')).join('');

  function under({ currentTarget, clientX, clientY }: MouseEvent): TaskView | undefined {
    const { left, top, width } = currentTarget.getBoundingClientRect();
    const cell = (offset: number): number => Math.floor((offset / width) * columns);
    return tasks[cell(clientY - top) * columns + cell(clientX - left)];
  }

  return (
    <svg
      className="mosaic"
      viewBox={`0 0 ${columns} ${rows}`}
      role="img"
      aria-label="All tasks by status"
      onMouseMove={(event) => setPointed(under(event)?.title)}
      onClick={(event) => {
        const task = under(event);
        if (task) go(taskLink(task.id));
      }}
    >
      <title>{pointed}</title>
      {PHASES.map((phase) => (
        <path key={phase} className={phase} d={squares((task) => phaseOf(task) === phase)} />
      ))}
      <path className="chosen" d={squares(({ id }) => id === selected)} />
    </svg>
  );
}
