import { proxySinks, type Sinks } from '@temporalio/workflow';
import type { Decision, Finding } from '../src/core/deadlock/decision';

/** What the workflows derive, as they derive it. A worker logs it; a replay compares it with the record. */
export interface DecisionSinks extends Sinks {
  decisions: {
    /** By the deadlock workflow, once for each `findings` signal. */
    found(findings: Finding[]): void;
    /** By the mission. */
    taken(decision: Decision): void;
  };
}

export const { decisions: decisionSink } = proxySinks<DecisionSinks>();
