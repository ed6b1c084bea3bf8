// Waiting for an account that has reached its usage limit, or its cap on spending.
import { accountOfAgent } from '../../accounts';
import { oneLine } from '../../text';
import { isoTime, type AccountLimit, type Mission } from '../state';
import type { Task } from '../task';
import type { WaitKind } from './kind';

export const usageLimitWait: WaitKind<{ account: string }> = {
  sentence(mission, task, { account }) {
    const { name, message, until, requestId, isGuess } = limitOf(mission, account)!;
    const verb = task.live ? 'waits' : 'waits to start';
    const cause = oneLine(message, 300);
    if (requestId) return `${verb} for a person to answer ${requestId} (the spend cap of ${name}): ${cause}`;
    const then = isGuess ? 'to try again at a usage limit of' : 'for the usage limit of';
    return `${verb} until ${isoTime(until!)} ${then} ${name}${isGuess ? '' : ' to reset'}: ${cause}`;
  },
};

export function limitOf({ data }: Mission, account: string): AccountLimit | undefined {
  return data.accountLimits?.find(({ key }) => key === account);
}

/** The account whose limit keeps this task from starting. */
export function limitedAccountOf(mission: Mission, { spec, live }: Task): string | undefined {
  const { accountLimits, plan } = mission.data;
  if (live || !accountLimits?.some(({ state }) => state === 'holding')) return undefined;
  const agent = plan.team.find(({ name }) => name === spec.assignTo);
  const key = agent && accountOfAgent(agent, spec.env, plan.settings)?.key;
  return key !== undefined && limitOf(mission, key)?.state === 'holding' ? key : undefined;
}
