export function percentile(values: number[], rank: number) {
  return [...values].sort((a, b) => a - b)[Math.ceil(rank * values.length) - 1];
}

export const median = (values: number[]) => percentile(values, 0.5);
export const count = (value: number) => Math.round(value).toLocaleString('en-US');
export const ms = (value: number) => `${count(value)} ms`;
export const seconds = (value: number) => `${(value / 1000).toFixed(1)} s`;
export const percent = (share: number) => `${(100 * share).toFixed(1)}%`;
export const times = (ratio: number) => `${ratio.toFixed(2)} ×`;

export async function timed(work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}
