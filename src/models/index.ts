// The one way to a model: `askModel` for an answer of a given shape, and `nextTurn` for one turn of an agent.
export { hasOwnServer, lackOf, missingModel, settingsWithin } from './access';
export { askModel, type ModelAnswer, type ModelQuestion } from './ask';
export { usageLimitOf, type CallTerms, type ModelFailure } from './call';
export * from './conversation';
export { estimateTokens } from './meter';
export { withShape } from './shape';
export { nextTurn, type TurnRequest } from './turn';
