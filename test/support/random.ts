/** Mulberry32: quick enough for 100,000 cases, and a failure names the seed that repeats it. */
export function seeded(seed: number) {
  let state = seed;
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit: number) => Math.floor(next() * limit);
  return {
    next,
    below,
    chance: (probability: number) => next() < probability,
    pick: <T>(items: readonly T[]) => items[below(items.length)],
  };
}

export type Random = ReturnType<typeof seeded>;

/** How many seeds a property test takes. `npm run test:e2e` runs each file that calls this again, with the full count. */
export function seedCount(quick: number, full: number) {
  return process.env.FULL_SEEDS ? full : quick;
}
