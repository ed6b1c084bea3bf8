export { deadlockWorkflow } from './deadlock/workflow';
export { locksWorkflow } from './locks/workflow';
export { missionWorkflow } from './mission/workflow';
export { taskWorkflow } from './task/workflow';
