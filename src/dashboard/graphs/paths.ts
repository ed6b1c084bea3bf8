import type { Point, Size } from './layout';

const SAMPLES = 200;
const CLEARANCE = 5;

/** Level at each box that it passes, and curved in the gaps. Every second point of a route is in a column of boxes. */
export function pathThrough(from: Point, route: Point[], to: Point, widthAt: (x: number) => number): string {
  const columns = [from, ...route.filter((_, index) => index % 2 === 1), to];
  const steps = columns.slice(1).map(({ x, y }, index) => {
    const before = columns[index]!;
    const [left, right] = [before.x + widthAt(before.x) / 2, x - widthAt(x) / 2];
    const middle = (left + right) / 2;
    const curve = `C${middle},${before.y} ${middle - 8},${y} ${right - 6},${y}`;
    return `${index === 0 ? 'M' : 'L'}${left},${before.y} ${curve} h5`;
  });
  return steps.join(' ');
}

/** From one box's border to the other's, bowed to the left by `bow` times its length. */
export function arc(from: Point, to: Point, bow: number, size: Size): { path: string; middle: Point } {
  const control = { x: (from.x + to.x) / 2 + (to.y - from.y) * bow, y: (from.y + to.y) / 2 - (to.x - from.x) * bow };
  const mix = (a: Point, b: Point, t: number): Point => ({ x: a.x + (b.x - a.x) * t, y: a.y + (b.y - a.y) * t });
  // The polar form of the curve: at(t, t) is on it, and at(s, t) is the control point of its part from s to t.
  const at = (s: number, t: number): Point => mix(mix(from, control, s), mix(control, to, s), t);
  const isClear = ({ x, y }: Point, box: Point): boolean =>
    Math.abs(x - box.x) > size.width / 2 + CLEARANCE || Math.abs(y - box.y) > size.height / 2 + CLEARANCE;
  const clear = Array.from({ length: SAMPLES }, (_, index) => index / SAMPLES).filter(
    (t) => isClear(at(t, t), from) && isClear(at(t, t), to),
  );
  const [s = 0, t = 1] = [clear[0], clear.at(-1)];
  const text = ({ x, y }: Point): string => `${x.toFixed(1)},${y.toFixed(1)}`;
  return { path: `M${text(at(s, s))} Q${text(at(s, t))} ${text(at(t, t))}`, middle: at((s + t) / 2, (s + t) / 2) };
}
