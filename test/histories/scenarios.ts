// The missions whose histories are kept in this folder, by the name of their file.
import { deadlockScenarios } from './deadlock-scenarios';
import { faultScenarios } from './fault-scenarios';
import { featureScenarios } from './feature-scenarios';

export const scenarios = { ...deadlockScenarios, ...featureScenarios, ...faultScenarios };
