import type { MissionReport } from '../core/events/views';
import type { Why } from '../core/mission/views/why';
import type { MissionSummary } from '../feed/listing';
import type { UnknotEvent } from '../store/event-log';
import type { Session } from '../worker/session';

/** What the model's tools get of the library: they can look, and can neither start nor steer. */
export interface ReadOnlyLibrary {
  readonly session: Session;
  list(): Promise<MissionSummary[]>;
  mission(id: string): {
    readonly id: string;
    status(): Promise<MissionReport>;
    why(taskId?: string): Promise<Why[]>;
    events(): AsyncIterable<UnknotEvent>;
  };
}

/** A chat also starts the mission that its user confirms. */
export interface ChatLibrary<Mission> extends ReadOnlyLibrary {
  start(document: object, options: { id: string }): Promise<Mission>;
}
