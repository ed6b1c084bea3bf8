// A cycle is drawn as a ring, which is what a reader looks for. Rings and other tasks are then laid out in layers.
import type { WaitEdge } from '../../core/events/views';
import { arrange, NODE, type Point, type Size } from './layout';

/**
 * Each of `rings` lists its tasks in the order in which they wait for each other, and no task is in two. With
 * `isUpright`, rings are narrow and tall, for a phone.
 */
export function placeWaiters(
  ids: string[],
  edges: WaitEdge[],
  rings: string[][],
  node: Size,
  isUpright: boolean,
): Map<string, Point> {
  const inRings = new Set(rings.flat());
  const groups = [...rings, ...ids.filter((id) => !inRings.has(id)).map((id) => [id])];
  const groupOf = new Map(groups.flatMap((group, index) => group.map((id) => [id, index])));
  const links = edges
    .map(({ waiter, blocker }): [number, number] => [groupOf.get(waiter)!, groupOf.get(blocker)!])
    .filter(([from, to]) => from !== to);
  const boxes = groups.map(({ length }): Size => {
    const { x, y } = radii(length, node, isUpright);
    return { width: 2 * x + node.width, height: 2 * y + node.height };
  });
  const { centres } = arrange({ boxes, links, gap: 140 });

  const places = new Map<string, Point>();
  groups.forEach((group, index) => {
    const [centre, radius] = [centres[index]!, radii(group.length, node, isUpright)];
    group.forEach((id, place) => {
      const angle = (2 * Math.PI * place) / group.length - (group.length === 2 && !isUpright ? Math.PI : Math.PI / 2);
      places.set(id, { x: centre.x + radius.x * Math.cos(angle), y: centre.y + radius.y * Math.sin(angle) });
    });
  });
  return places;
}

function radii(size: number, node: Size, isUpright: boolean): Point {
  if (size === 1) return { x: 0, y: 0 };
  if (size === 2) return isUpright ? { x: 0, y: 120 } : { x: node.width, y: 60 };
  const round = Math.max(220, size * 52);
  const x = (round * node.width) / NODE.width;
  // From five tasks on, two lie side by side at the ring's foot, with a label between them.
  return isUpright ? { x: x * (size < 5 ? 0.6 : 0.88), y: round * 0.9 } : { x, y: round * 0.74 };
}
