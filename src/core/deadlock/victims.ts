import type { Candidate, Knot, VictimStrategy } from './decision';

const STRATEGIES: Record<VictimStrategy, { score: (candidate: Candidate) => number; trait: string }> = {
  'priority-based': { score: (candidate) => candidate.priority, trait: 'has the lowest priority' },
  'youngest-first': { score: (candidate) => -candidate.startOrder, trait: 'started last' },
  'least-progress': { score: (candidate) => candidate.workedMs, trait: 'has worked the least' },
  random: { score: (candidate) => candidate.draw, trait: 'drew the lowest number' },
};

const CONSENT = { ask: 1, refused: 2 };

type Ranked = Knot['candidates'][number];

/** The first that tells two candidates apart decides. The last always does, since no two start together. */
const CRITERIA: { key: (candidate: Ranked) => number; trait?: string }[] = [
  { key: ({ consent }) => (consent ? CONSENT[consent] : 0), trait: 'needs no approval to be stopped' },
  { key: ({ evictions }) => evictions, trait: 'has given way less often' },
  { key: ({ score }) => score },
  { key: ({ depth }) => -depth, trait: 'is the deepest of those that tie' },
  { key: ({ startOrder }) => -startOrder, trait: 'is the youngest of those that tie' },
];

/** Ranks the candidates; the first is the victim, and `why` says what set it apart from the second. */
export function chooseVictim(candidates: Candidate[], strategy: VictimStrategy): { ranked: Ranked[]; why: string } {
  const { score, trait } = STRATEGIES[strategy];
  const ranked = candidates
    .map((candidate): Ranked => Object.assign({}, candidate, { score: score(candidate) }))
    .sort((a, b) => {
      const criterion = decisive(a, b);
      return criterion ? criterion.key(a) - criterion.key(b) : 0;
    });
  const [victim, second] = ranked;
  if (!second) return { ranked, why: 'is the only task whose giving way helps' };
  return { ranked, why: decisive(victim!, second)?.trait ?? trait };
}

function decisive(a: Ranked, b: Ranked): (typeof CRITERIA)[number] | undefined {
  for (const criterion of CRITERIA) if (criterion.key(a) !== criterion.key(b)) return criterion;
  return undefined;
}
