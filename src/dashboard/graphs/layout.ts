import { Graph, layout } from '@dagrejs/dagre';

export interface Point {
  x: number;
  y: number;
}

export interface Size {
  width: number;
  height: number;
}

/** The smallest. */
export const NODE: Size = { width: 188, height: 52 };

/** Boxes are named by their place in the list, so that no task's id can mean something to the library. */
export interface Sketch {
  boxes: Size[];
  links: [from: number, to: number][];
  gap: number;
}

export interface Arrangement {
  centres: Point[];
  /** The boxes of a column are all as wide as its widest. */
  sizes: Size[];
  /** For each link, the points by which it passes the boxes between its ends. */
  routes: Point[][];
}

/** In layers, from left to right. */
export function arrange({ boxes, links, gap }: Sketch): Arrangement {
  const graph = new Graph();
  graph.setGraph({ rankdir: 'LR', ranksep: gap, nodesep: 22, edgesep: 12 });
  boxes.forEach((box, index) => graph.setNode(String(index), { ...box }));
  for (const [from, to] of links) graph.setEdge(String(from), String(to), {});
  layout(graph);
  const point = ({ x, y }: Point): Point => ({ x, y });
  const centres = boxes.map((_, index) => point(graph.node(String(index))));
  const widths = new Map<number, number>();
  centres.forEach(({ x }, index) => widths.set(x, Math.max(widths.get(x) ?? 0, boxes[index]!.width)));
  return {
    centres,
    sizes: boxes.map(({ height }, index) => ({ width: widths.get(centres[index]!.x)!, height })),
    routes: links.map(([from, to]) => graph.edge(String(from), String(to)).points.slice(1, -1).map(point)),
  };
}
