export {
  type Checked,
  checkMission,
  type CheckOptions,
  checkTask,
  readFolder,
  readMissionFile,
  type TaskSetting,
} from './check-mission';
export { type Fault, formatFault, MissionError } from './faults';
export { readFolderEnv } from './folder';
export { parseParams } from './parameters';
export type * from '../core/plan/schema';
