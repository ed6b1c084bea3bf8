// What the wait-for graph shows: the waits as they are now, or one deadlock as it was.
import type { Cycle, TaskStatus, WaitEdge } from '../../core/events/views';
import type { Deadlock } from './history';
import { fateOf, phaseOf, type Phase } from './words';

/** Outside rings. Ordinary waits only fill a graph that would otherwise be small. */
const ROOM = { tasks: 60, edges: 150 };
const ORDINARY_ROOM = { tasks: 16, edges: 20 };

export interface Waits {
  edges: WaitEdge[];
  cycles: Cycle[];
  tasks: { taskId: string; status: TaskStatus; reason: string }[];
}

export interface Figure {
  note: string;
  phase: Phase;
  look?: 'cycle' | 'victim';
}

export interface Scene {
  figures: Map<string, Figure>;
  /** A `cut` wait was ended by a decision, and a `freed` one can now be served. */
  edges: (WaitEdge & { look: 'wait' | 'cycle' | 'cut' | 'freed' })[];
  rings: string[][];
  /** Waits that there was no room for. */
  omitted: number;
}

/** For a dependency or a free slot, as most tasks of any mission do. */
export const isOrdinary = ({ via, resource }: WaitEdge): boolean =>
  via === 'dependency' || via === 'service' || (via === 'queue' && resource === undefined);

const ringOf = ({ edges }: Cycle): string[] => edges.map(({ waiter }) => waiter);
const keyOf = ({ waiter, blocker, resource }: WaitEdge): string => JSON.stringify([waiter, blocker, resource]);

export function liveScene({ edges, cycles, tasks }: Waits): Scene {
  const inCycle = new Set(cycles.flatMap((cycle) => cycle.edges).map(keyOf));
  const caught = new Set(cycles.flatMap(({ agents }) => agents));
  const known = new Map(tasks.map((task) => [task.taskId, task]));
  const rank = (edge: WaitEdge): number => (inCycle.has(keyOf(edge)) ? 0 : isOrdinary(edge) ? 2 : 1);
  const looks = edges
    .toSorted((a, b) => rank(a) - rank(b))
    .map((edge) => ({ ...edge, look: rank(edge) === 0 ? ('cycle' as const) : ('wait' as const) }));
  return sceneOf(looks, cycles.map(ringOf), (id) => {
    const { reason = 'waits', status = 'in_progress' } = known.get(id) ?? {};
    return { note: reason, phase: phaseOf({ status }), look: caught.has(id) ? 'cycle' : undefined };
  });
}

/** As it was found, or with `isOver` as its decisions left it. */
export function deadlockScene({ edges, cycle, outcomes }: Deadlock, isOver: boolean): Scene {
  const fates = new Map((isOver ? outcomes : []).map(({ taskId, action }) => [taskId, action]));
  const waits = new Map(edges.map((edge) => [edge.waiter, edge]));
  const holds = new Map(edges.map((edge) => [edge.blocker, edge]));
  const isEvicted = (id: string): boolean => ['rollback', 'preempt', 'restart'].includes(fates.get(id) ?? '');
  const lookOf = ({ waiter, blocker }: WaitEdge): Scene['edges'][number]['look'] => {
    if (fates.has(waiter)) return 'cut';
    if (isEvicted(blocker)) return 'freed';
    return cycle && fates.size > 0 ? 'wait' : 'cycle';
  };
  const looks = edges.map((edge) => ({ ...edge, look: lookOf(edge) }));
  return sceneOf(looks, cycle ? [ringOf(cycle)] : [], (id) => {
    const fate = fates.get(id);
    const phase = cycle ? 'running' : waits.has(id) && fate !== 'fail' ? 'pending' : 'failed';
    if (fate) return { note: fateOf(fate), phase, look: 'victim' };
    if (!cycle) return { note: waits.has(id) ? 'is blocked' : 'failed', phase };
    const { via, resource } = holds.get(id)!;
    return { note: via === 'lock' ? `holds ${resource}` : 'waits', phase, look: fates.size > 0 ? undefined : 'cycle' };
  });
}

/** Takes edges in their order while there is room. A ring is always whole. */
function sceneOf(all: Scene['edges'], rings: string[][], figureOf: (id: string) => Figure): Scene {
  const inRings = new Set(rings.flat());
  const ids = new Set(inRings);
  let others = 0;
  const edges = all.filter((edge) => {
    const { waiter, blocker } = edge;
    if (inRings.has(waiter) && inRings.has(blocker)) return true;
    const fresh = [waiter, blocker].filter((id) => !ids.has(id));
    const room = edge.look === 'wait' && isOrdinary(edge) ? ORDINARY_ROOM : ROOM;
    if (others >= room.edges || ids.size - inRings.size + fresh.length > room.tasks) return false;
    others++;
    fresh.forEach((id) => ids.add(id));
    return true;
  });
  return {
    figures: new Map([...ids].map((id) => [id, figureOf(id)])),
    edges,
    rings,
    omitted: all.length - edges.length,
  };
}
