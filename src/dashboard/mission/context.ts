import type { MissionReport, TaskReport, TaskView } from '../../core/events/views';
import type { History } from '../model/history';

/** What the tabs and panels of a mission work from. */
export interface MissionView {
  /** In the API. */
  path: string;
  isRunning: boolean;
  history: History;
  /** False while `history` is still empty: a mission that has ended is drawn from its report first. */
  isLoaded: boolean;
  /** Changes with `history`. */
  version: number;
  /** From the events, so always current. */
  tasks: TaskView[];
  /** These lag a little: the larger the mission, the less often its report is read. */
  report: MissionReport;
  reports: Map<string, TaskReport>;
  /** When the report arrived, by the browser's clock. */
  reportedAt: number;
}
