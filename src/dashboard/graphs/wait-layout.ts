// A cycle is drawn as a ring, which is what a reader looks for. Rings and other tasks are then laid out in layers.
import type { WaitEdge } from '../../core/events/views';
import { arrange, NODE, type Point, type Size } from './layout';

/** Each of `rings` lists its tasks in the order in which they wait for each other, and no task is in two. */
export function placeWaiters(ids: string[], edges: WaitEdge[], rings: string[][]): Map<string, Point> {
  const inRings = new Set(rings.flat());
  const groups = [...rings, ...ids.filter((id) => !inRings.has(id)).map((id) => [id])];
  const groupOf = new Map(groups.flatMap((group, index) => group.map((id) => [id, index])));
  const links = edges
    .map(({ waiter, blocker }): [number, number] => [groupOf.get(waiter)!, groupOf.get(blocker)!])
    .filter(([from, to]) => from !== to);
  const boxes = groups.map(({ length }): Size => {
    const { x, y } = radii(length);
    return { width: 2 * x + NODE.width, height: 2 * y + NODE.height };
  });
  const { centres } = arrange({ boxes, links, gap: 140 });

  const places = new Map<string, Point>();
  groups.forEach((group, index) => {
    const [centre, radius] = [centres[index]!, radii(group.length)];
    group.forEach((id, place) => {
      const angle = (2 * Math.PI * place) / group.length - (group.length === 2 ? Math.PI : Math.PI / 2);
      places.set(id, { x: centre.x + radius.x * Math.cos(angle), y: centre.y + radius.y * Math.sin(angle) });
    });
  });
  return places;
}

function radii(size: number): Point {
  if (size === 1) return { x: 0, y: 0 };
  if (size === 2) return { x: 190, y: 60 };
  const x = Math.max(220, size * 52);
  return { x, y: x * 0.74 };
}
