type Queries = typeof import('../temporal/mission-queries') & typeof import('../../workflows/messages');

/** The messages and what reads through them. They load the SDK, which reading an archive does without. */
export function messages(): Queries {
  return { ...module.require('../temporal/mission-queries'), ...module.require('../../workflows/messages') };
}
