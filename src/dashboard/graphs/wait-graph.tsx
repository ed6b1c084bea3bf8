import { useMemo, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { head, tail } from '../../core/text';
import { isOrdinary, type Scene } from '../model/scene';
import { labelOf } from '../model/words';
import { useIsPhone } from '../parts/phone';
import { Canvas, type Box, type Line } from './canvas';
import { largest, sizeFor } from './node-size';
import { arc, pathThrough } from './paths';
import { placeWaiters } from './wait-layout';

const LABEL = 22;

interface WaitGraphProps {
  scene: Scene;
  tasks: Map<string, TaskView>;
  selected?: string;
}

export function WaitGraph({ scene: { figures, edges, rings }, tasks, selected }: WaitGraphProps): ReactNode {
  const pair = (waiter: string, blocker: string): string => JSON.stringify([waiter, blocker]);
  const pairs = Map.groupBy(edges, ({ waiter, blocker }) => pair(waiter, blocker));
  const titleOf = (id: string): string => tasks.get(id)?.title ?? id;
  const size = largest([...figures.keys()].map((id) => sizeFor(titleOf(id))));
  const isPhone = useIsPhone();
  const shape = JSON.stringify([[...pairs.keys()], rings, size, isPhone]);
  const places = useMemo(() => placeWaiters([...figures.keys()], edges, rings, size, isPhone), [shape]);

  const boxes = [...figures].map(([id, { look, ...figure }]): Box => ({
    ...figure,
    id,
    centre: places.get(id)!,
    size,
    title: titleOf(id),
    look: look ?? (id === selected ? 'selected' : undefined),
  }));
  const lines = [...pairs.values()].map((same): Line => {
    const { waiter, blocker, look, via } = same[0]!;
    const ring = rings.find((ids) => ids.includes(waiter) && ids.includes(blocker));
    const bow = pairs.has(pair(blocker, waiter)) ? (isPhone ? 0.7 : 0.36) : ring ? 1 / ring.length : 0;
    const [from, to] = [places.get(waiter)!, places.get(blocker)!];
    const { path, middle } =
      bow === 0 && to.x - from.x > size.width
        ? {
            path: pathThrough(from, [], to, () => size.width),
            middle: { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 },
          }
        : arc(from, to, bow, size);
    // A file's lock is told by the end of its name.
    const words = (same.length === 1 && via === 'lock' ? tail : head)(same.map(labelOf).join(', '), LABEL);
    const text = look === 'wait' && same.every(isOrdinary) ? undefined : { at: middle, words };
    return { from: waiter, to: blocker, path, look, text };
  });
  // A ring is shown whole, however small that makes it.
  const leastZoom = rings.length > 0 ? 0.1 : 0.7;
  return (
    <>
      <Canvas label="Wait-for graph" boxes={boxes} lines={lines} leastZoom={leastZoom} focus={selected} />
      <p className="wait-legend">
        <span>
          <i />
          waits for
        </span>
        <span>
          <i className="failed" />
          deadlocked
        </span>
        <span>
          <i className="cut" />
          ended by the decision
        </span>
        <span>
          <i className="done" />
          can now be served
        </span>
      </p>
    </>
  );
}
