import { ApplicationFailure, CancelledFailure, Context } from '@temporalio/activity';
import { causeOf } from '../src/core/errors';
import { redact, secretValues } from '../src/system/secrets';
import { activityLogActivities, type ActivityLogActivities } from './activity-log';
import { agentActivities, type AgentActivities } from './agent';
import { assessmentActivities, type AssessmentActivities } from './assessment';
import { commandActivities, type CommandActivities } from './commands';
import type { Host } from '../src/host/host';
import { traced } from '../src/host/tracing';
import { lockActivities, type LockActivities } from './locks';
import { missionActivities, type MissionActivities } from './mission';
import { notificationActivities, type NotificationActivities } from './notifications';
import { ownCodeActivities, type OwnCodeActivities } from './own-code';
import { relocated } from './relocation';
import { resolverActivities, type ResolverActivities } from './resolver';
import { valueActivities, type ValueActivities } from './values';
import { watchActivities, type WatchActivities } from './watch';
import { worktreeActivities, type WorktreeActivities } from './worktree';

export type Activities = WatchActivities &
  LockActivities &
  ActivityLogActivities &
  MissionActivities &
  ResolverActivities &
  CommandActivities &
  AgentActivities &
  AssessmentActivities &
  WorktreeActivities &
  ValueActivities &
  OwnCodeActivities &
  NotificationActivities;

/** With the workflows' backoff, about a minute of trying. */
const MAX_ATTEMPTS = 12;

export function createActivities(host: Host): Activities {
  const working = {
    ...missionActivities(host),
    ...resolverActivities(host),
    ...commandActivities(host),
    ...agentActivities(host),
    ...assessmentActivities(host),
    ...worktreeActivities(host),
    ...valueActivities(host),
  };
  const { takeOwnResult, ...watchingOwnCode } = ownCodeActivities(host);
  return {
    ...bounded(host, { ...relocated(host, traced(host, working)), takeOwnResult }),
    ...watchingOwnCode,
    ...watchActivities(host),
    ...lockActivities(),
    ...activityLogActivities(host),
    ...notificationActivities(host),
  };
}

/** An error that keeps coming, such as a full disk, ends the activity with its cause and is not retried in silence. */
function bounded<Group extends object>(host: Host, group: Group): Group {
  const entries = Object.entries(group as Record<string, (input: unknown) => Promise<unknown>>).map(
    ([name, activity]) => [
      name,
      (input: unknown) =>
        activity(input).catch((error: unknown) => {
          const { cancellationSignal, info } = Context.current();
          if (error instanceof ApplicationFailure || error instanceof CancelledFailure || cancellationSignal.aborted)
            throw error;
          const message = redact(causeOf(error), secretValues(host.env));
          throw ApplicationFailure.create({
            message,
            type: (error as Error)?.name,
            nonRetryable: info.attempt >= MAX_ATTEMPTS,
          });
        }),
    ],
  );
  return Object.fromEntries(entries);
}
