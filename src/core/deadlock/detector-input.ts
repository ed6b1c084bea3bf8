import { secretVariablesOf } from '../plan/facts';
import type { Plan, Settings } from '../plan/schema';
import type { Versioned } from '../rules';
import type { ResolverPolicy } from './dependencies';
import type { CallCounts } from './triage';

const SETTINGS = [
  'maxResolutionAttempts',
  'resolverTimeout',
  'deadlockScanInterval',
  'orchestratorModel',
  'prices',
  'victimStrategy',
  'heartbeatTimeout',
  'hostTimeout',
  'continueAsNewAfter',
] as const;
type DetectorSettings = Pick<Settings, (typeof SETTINGS)[number]>;

/** The argument of the deadlock workflow. */
export interface DetectorInput extends Versioned {
  missionId: string;
  /** Of the mission's chain of runs; a later mission may have the same id. */
  firstRunId: string;
  settings: ResolverPolicy & DetectorSettings;
  secrets: string[];
  calls: CallCounts;
  nudged?: boolean;
  /** It has heard that the mission is closing. */
  isClosing?: boolean;
}

export function detectorInputOf(
  missionId: string,
  firstRunId: string,
  plan: Pick<Plan, 'settings'>,
  hasModelKey: boolean,
): DetectorInput {
  const { resolver = hasModelKey ? 'llm' : 'rules' } = plan.settings;
  const settings = Object.fromEntries(SETTINGS.map((name) => [name, plan.settings[name]])) as DetectorSettings;
  return { missionId, firstRunId, settings: { ...settings, resolver }, secrets: secretVariablesOf(plan), calls: [] };
}
