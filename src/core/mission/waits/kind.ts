import type { WaitEdge } from '../../events/views';
import { firstOf } from '../../paging';
import { quoteList } from '../../text';
import type { Mission } from '../state';
import type { Task } from '../task';

/** Tasks for which a task waits in one way. */
export type Blockers = Pick<WaitEdge, 'via' | 'resource'> & { taskIds: Iterable<string> };

/** All that is known of one kind of wait. `why` and the detector read it alike. */
export interface WaitKind<Wait = unknown> {
  /** Completes a sentence that begins with the task's name. */
  sentence(mission: Mission, task: Task, wait: Wait): string;
  blockers?(mission: Mission, task: Task, wait: Wait): Blockers[];
  /**
   * How the detector follows it: to all its blockers, or through a queue. With neither, the wait ends whatever the
   * waiting tasks do, as when it is for a person, a time, or a task that is at work.
   */
  lastsUntil?: 'blockers-end' | 'granted';
  /** Undoes what beginning it did. */
  cancel?(mission: Mission, task: Task, wait: Wait): void;
}

/** As `quoteList`, at a cost that does not grow with the set. */
export function quoteSet(ids: ReadonlySet<string>): string {
  const shown = firstOf(ids, 5);
  return quoteList(shown) + (ids.size > shown.length ? ` and ${ids.size - shown.length} more` : '');
}
