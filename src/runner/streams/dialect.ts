import type { AgentActivity } from '../../core/work';
import type { Usage } from '../../core/usage';
import type { Denial, Failure, UsageLimit } from '../../core/work';

/** What one line of an agent's stream says. */
export interface Reading {
  sessionId?: string;
  /** Of the whole run so far. */
  usage?: Usage;
  activities?: AgentActivity[];
  denials?: Denial[];
  answer?: string;
  /** The agent's own verdict on the run. */
  end?: { failure?: Failure; limit?: UsageLimit };
  /** A piece of a message that comes again whole, so the log can do without it. */
  fragment?: true;
}

/** Reads one CLI's stream, a parsed line at a time. It may throw on a line of a shape that it does not know. */
export type Dialect = (line: never) => Reading;

/** A count from a stream, where any field may be absent. */
export function amount(value: unknown): number {
  return typeof value === 'number' && value > 0 ? value : 0;
}
