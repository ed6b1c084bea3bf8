// The one way to a model: `askModel` for an answer of a given shape, and `nextTurn` for one turn of an agent.
export { lackOf, missingModel } from './access';
export { askModel, type ModelAnswer, type ModelQuestion } from './ask';
export type { CallTerms, ModelFailure } from './call';
export * from './conversation';
export { estimateTokens } from './meter';
export { nextTurn, type TurnRequest } from './turn';
