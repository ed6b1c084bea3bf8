import type { Change } from '../changes';
import type { Mission } from '../state';
import { approvalPolicy } from './approvals';
import { barrierPolicy } from './barriers';
import { budgetPolicy } from './budget';
import { cleanUpPolicy } from './clean-ups';
import { conditionPolicy } from './conditions';
import { deadlinePolicy } from './deadlines';
import { decisionPolicy } from './decisions';
import { endingPolicy } from './ending';
import { familyPolicy } from './family';
import { itemPolicy } from './items';
import { lockPolicy } from './locks';
import { projectLockPolicy } from './project-locks';
import { readinessPolicy } from './readiness';
import { recoveryPolicy } from './recovery';
import { servicePolicy } from './services';
import { usageLimitPolicy } from './usage-limits';

/** Each sees every change, in this order, which saved histories depend on. A policy calls no other policy. */
const POLICIES: ((mission: Mission, change: Change) => void)[] = [
  budgetPolicy,
  lockPolicy,
  projectLockPolicy,
  deadlinePolicy,
  familyPolicy,
  barrierPolicy,
  servicePolicy,
  cleanUpPolicy,
  readinessPolicy,
  conditionPolicy,
  itemPolicy,
  approvalPolicy,
  decisionPolicy,
  recoveryPolicy,
  usageLimitPolicy,
  endingPolicy,
];

export function applyPolicies(mission: Mission, change: Change): void {
  for (const policy of POLICIES) policy(mission, change);
}
