import { awaitFile } from './stage';

export const lock = (name: string) => `unknot lock acquire ${name}`;
export const script = (...lines: string[]) => ['set -e', ...lines].join('\n');

/** Each holds its own lock until all do, then takes the next. A folder made under both locks shows any overlap. */
export function ring(size: number, more: (index: number) => object = () => ({})) {
  return Array.from({ length: size }, (_, index) => {
    const [own, next] = [`r${index}`, `r${(index + 1) % size}`];
    const all = `until set -- has-*; [ $# -eq ${size} ]; do sleep ${size > 5 ? 1 : 0.02}; done`;
    const inside = [`mkdir in-${own} in-${next}`, `echo t${index} >> ledger`, `rmdir in-${own} in-${next}`];
    return {
      title: `t${index}`,
      run: script(lock(own), `touch has-${index}`, all, lock(next), ...inside),
      ...more(index),
    };
  });
}

/** Takes a lock and keeps it until the file `let-go` exists. */
export const holder = (title: string, name: string) => ({
  title,
  run: script(lock(name), `touch ${title}-holds`, awaitFile('let-go')),
});
