export { deadlockWorkflow } from './deadlock/workflow';
export { missionWorkflow } from './mission/workflow';
export { taskWorkflow } from './task/workflow';
