// Decides again on a decision's recorded evidence, under other settings.
import type { DecidedBy, Decision, DependencyDecision, ResourceDecision } from '../deadlock/decision';
import type { Verdict, VictimStrategy } from '../deadlock/decision';
import { needsConsent, standingOf } from '../deadlock/dependencies';
import { chooseVictim } from '../deadlock/victims';

export interface Outcome {
  taskId: string;
  /** A victim's is `give way`: whether that is a rollback or a preemption shows only when it is carried out. */
  action: Decision['action'] | 'ask' | 'give way';
  reason: string;
  decidedBy: DecidedBy;
  /** It touches a task with side effects or a rejected one, so it would be put to a person first. */
  needsApproval?: boolean;
}

export interface Comparison {
  id: string;
  kind: Decision['kind'];
  recorded: Outcome;
  whatIf: Outcome;
  changed: boolean;
}

const outcomeOf = ({ taskId, action, reason, decidedBy }: Outcome): Outcome => ({ taskId, action, reason, decidedBy });

export function withStrategy(decision: ResourceDecision, strategy: VictimStrategy): Comparison {
  const { id, kind, evidence } = decision;
  const recorded = outcomeOf(decision);
  // A queue was reordered, so there was no victim to choose.
  if (evidence.candidates.length === 0) return { id, kind, recorded, whatIf: recorded, changed: false };
  const { ranked, why } = chooseVictim(evidence.candidates, strategy);
  const { id: taskId, consent } = ranked[0]!;
  const reason = `"${taskId}" ${why}`;
  const whatIf: Outcome = { taskId, action: 'give way', reason, decidedBy: 'rule', needsApproval: consent === 'ask' };
  return { id, kind, recorded, whatIf, changed: taskId !== decision.taskId };
}

export function withVerdict(decision: DependencyDecision, verdict: Verdict): Comparison {
  const { id, kind, action, evidence } = decision;
  const needsApproval = needsConsent(evidence.failed.map(standingOf), verdict);
  const whatIf = { ...outcomeOf(verdict), needsApproval };
  return { id, kind, recorded: outcomeOf(decision), whatIf, changed: verdict.action !== action };
}
