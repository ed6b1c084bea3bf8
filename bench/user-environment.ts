/** As it was before the benchmarks cleared it. Only a model that the user names is called with it. */
export const USER_ENV = { ...process.env };
