// The one answer to "may this task start, or start again, and who must agree?" Retries, escalation, timeouts,
// decisions, victims, subtasks and `resume` all ask here.

export type Initiator =
  /** A person, about this very task: an approval, `resolve` or `retryTask`. */
  | 'person'
  /** A person, about the mission as a whole. */
  | 'resume'
  /** The blocked task's own `onDependencyFailure`. */
  | 'own-rule'
  /** A model, a default rule, a timeout, or another task. */
  | 'automatic';

/** What is known of the task in question. */
export interface Standing {
  sideEffects: boolean;
  /** It has started before, so its side effects may have happened. */
  hasRun: boolean;
  /** A person said no to it, or to a task without which it failed. */
  rejected?: boolean;
  /** A model absorbed a failure upstream of it, and no person has agreed that it may go ahead all the same. */
  followsModelAbsorb?: boolean;
}

/** `ask`: only if a person agrees. `no`: a person has refused, so nobody is asked again. */
export type Permission = 'yes' | 'ask' | 'no';

export function mayRun({ sideEffects, hasRun, rejected, followsModelAbsorb }: Standing, by: Initiator): Permission {
  if (by === 'person') return 'yes';
  if (rejected && by !== 'resume') return 'no';
  return sideEffects && (hasRun || followsModelAbsorb) ? 'ask' : 'yes';
}

/** Whether a dependent may go ahead without this task, which has failed. */
export function mayAbsorb({ sideEffects, hasRun, rejected }: Standing, by: Initiator): Permission {
  if (by === 'person') return 'yes';
  return (sideEffects && hasRun) || (rejected && by !== 'own-rule') ? 'ask' : 'yes';
}
