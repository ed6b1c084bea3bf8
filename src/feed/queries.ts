type Queries = typeof import('./mission-queries') & typeof import('../../workflows/messages');

/** The messages and what reads through them. They load the SDK, which reading an archive does without. */
export function messages(): Queries {
  return { ...module.require('./mission-queries'), ...module.require('../../workflows/messages') };
}
