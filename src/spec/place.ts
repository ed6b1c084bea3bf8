import { head } from '../core/text';
import { type Fault, MAX_LISTED, MissionError } from './faults';
import { advice, quote } from './suggest';

export type Path = readonly (string | number)[];
export type Position = Pick<Fault, 'file' | 'line' | 'column'>;

/** A document, and where each part of it was written. */
export interface Source {
  value: unknown;
  locate(path: Path): Position;
}

/** A value and where it was written. */
export interface Placed<T> {
  value: T;
  place: Place;
}

interface Spot {
  source: Source;
  path: Path;
}

/** Gathers what the checks find, so that all of it is reported at once. */
export class Findings {
  readonly faults: Fault[] = [];
  readonly warnings: Fault[] = [];
  /** The mission's models are served by the user's own server, or were settled by an earlier check. */
  takesAnyModel = true;
  private readonly spoiled = new Map<Source, Set<string>>();

  /** The top of a document. */
  in(source: Source): Place {
    return new Place(this, (path) => ({ source, path }));
  }

  spoil({ source, path }: Spot): void {
    this.spoiled.set(source, (this.spoiled.get(source) ?? new Set<string>()).add(JSON.stringify(path)));
  }

  add(list: Fault[], { source, path }: Spot, message: string): void {
    const spoiled = this.spoiled.get(source);
    for (let length = 0; spoiled && length <= path.length; length++) {
      if (spoiled.has(JSON.stringify(path.slice(0, length)))) return;
    }
    list.push({ ...source.locate(path), path: formatPath(path), message });
  }

  error(): MissionError {
    return new MissionError(this.faults.toSorted(byPosition), this.warnings.toSorted(byPosition));
  }

  /** The warnings, unless there is a fault to throw. */
  conclude(): Fault[] {
    if (this.faults.length > 0) throw this.error();
    return this.warnings.toSorted(byPosition);
  }
}

/** A part of a document that a check can speak of, without knowing which file it came from. */
export class Place {
  constructor(
    readonly findings: Findings,
    private readonly resolve: (path: Path) => Spot,
    private readonly path: Path = [],
  ) {}

  at(...keys: Path): Place {
    return new Place(this.findings, this.resolve, [...this.path, ...keys]);
  }

  /** The place of a value that was put together from several: `route` says where each part of it came from. */
  routed(route: (path: Path) => Place): Place {
    return new Place(this.findings, (path) => route(path).spot());
  }

  fault(message: string): void {
    this.findings.add(this.findings.faults, this.spot(), message);
  }

  warn(message: string): void {
    this.findings.add(this.findings.warnings, this.spot(), message);
  }

  /** Silences later findings here and below, which would only follow from a fault that is already reported. */
  spoil(): void {
    this.findings.spoil(this.spot());
  }

  /** A fault after which nothing more can be checked. */
  abort(message: string): never {
    this.fault(message);
    throw this.findings.error();
  }

  unknown(kind: string, name: string, known: readonly string[]): void {
    // Looking for the nearest of 10,000 names 10,000 times would take minutes.
    const listed = this.findings.faults.length < MAX_LISTED;
    this.fault(`unknown ${kind} ${quote(name)}${listed ? `; ${advice(name, known)}` : ''}`);
  }

  /** How a message about another place refers to this one. */
  describe(): string {
    const { source, path } = this.spot();
    const { line } = source.locate(path);
    return `${formatPath(path)}${line === undefined ? '' : ` (line ${line})`}`;
  }

  private spot(): Spot {
    return this.resolve(this.path);
  }
}

export function placed<T>(list: readonly T[], place: Place): Placed<T>[] {
  return list.map((value, index) => ({ value, place: place.at(index) }));
}

/** A document that came from no file. */
export function unwritten(value: unknown): Source {
  return { value, locate: () => ({}) };
}

function formatPath(path: Path): string {
  const step = (key: string | number): string =>
    typeof key === 'number' ? `[${key}]` : /^[\w$-]+$/.test(key) ? `.${head(key, 120)}` : `[${quote(key)}]`;
  return path.map(step).join('').replace(/^\./, '');
}

function byPosition(a: Fault, b: Fault): number {
  if (a.file !== b.file) return (a.file ?? '') < (b.file ?? '') ? -1 : 1;
  return (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0);
}
