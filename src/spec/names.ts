import type { Place, Placed } from './place';
import { quote } from './suggest';

/** Names that look the same are the same, however an editor composed their accents. */
export function canonical(name: string): string {
  return name.normalize('NFC');
}

/** The names of one kind of thing that a document may refer to. */
export class Names {
  private readonly declared: Map<string, string>;

  constructor(
    private readonly kind: string,
    readonly all: readonly string[],
  ) {
    this.declared = new Map(all.map((name) => [canonical(name), name]));
  }

  find(name: string): string | undefined {
    return this.declared.get(canonical(name));
  }

  /** The name as it was declared. An unknown one is a fault, and is returned as it is. */
  resolve(name: string, place: Place): string {
    const found = this.find(name);
    if (found === undefined) place.unknown(this.kind, name, this.all);
    return found ?? name;
  }
}

export function reportRepeats<K extends string>(items: Placed<Record<K, string>>[], key: K, kind: string): void {
  const first = new Map<string, Place>();
  for (const { value, place } of items) {
    const earlier = first.get(canonical(value[key]));
    if (!earlier) first.set(canonical(value[key]), place);
    else place.at(key).fault(`duplicate ${kind} ${key} ${quote(value[key])}, first used by ${earlier.describe()}`);
  }
}
