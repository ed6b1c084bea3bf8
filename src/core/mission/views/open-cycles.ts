import { findKnots } from '../../deadlock/knots';
import type { Cycle } from '../../events/views';
import { waitGraphOf } from './snapshot';
import type { Mission } from '../state';

/** For people to look at. A scan leaves out the cycles whose victim is stopping or awaits approval, and this does not. */
export function openCycles(mission: Mission): Cycle[] {
  const { approvals, index } = mission;
  return [
    ...[...approvals.values()].flatMap(({ sequel }) => (sequel.type === 'victim' ? [sequel.knot] : [])),
    ...[...index.live].flatMap(({ wait }) => (wait?.kind === 'eviction' ? [wait.knot] : [])),
    // The strategy only decides at which task a cycle is cut open.
    ...findKnots(waitGraphOf(mission), 'priority-based', () => 0),
  ].map(({ cycle }) => cycle);
}
