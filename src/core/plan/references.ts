// References to outputs and items in a task's fields. The check of a mission finds them; they are filled in as it runs.
import type { Reference, TaskSpec } from './schema';

/** The first group is what stands between the braces. */
export const PLACEHOLDER = /\$?\{\{ *([^{}\n]{1,400}?) *\}\}/g;
export const ITEM_VARIABLE = 'UNKNOT_ITEM';

/** What the check of a reference must know of the task that it reads. */
export type Producer = Pick<TaskSpec, 'id' | 'title' | 'outputs' | 'service'> & { forEach?: unknown };

type Path = (string | number)[];
/** `name`: a title or a lock, which the mission itself must know, so only the item can stand in it. */
export type FieldKind = 'command' | 'text' | 'variable' | 'name';
type Change = (text: string, kind: FieldKind, path: Path) => string;

/** A copy of the task with each field in which a reference may stand changed. `forEach` is not among them. */
export function mapFields(spec: TaskSpec, change: Change): TaskSpec {
  const within = <T extends object>(part: T, kinds: Record<string, FieldKind>, ...path: Path): T => {
    const entries = Object.entries(part).map(([key, value]) => {
      const kind = Object.hasOwn(kinds, key) && kinds[key];
      if (kind && Array.isArray(value)) return [key, value.map((each, at) => change(each, kind, [...path, key, at]))];
      return [key, kind && typeof value === 'string' ? change(value, kind, [...path, key]) : value];
    });
    return Object.fromEntries(entries) as T;
  };
  const each = <T extends object>(list: T[], field: string, kinds: Record<string, FieldKind>): T[] =>
    list.map((part, index) => within(part, kinds, field, index));
  const { env, service } = spec;
  return {
    ...within(spec, { title: 'name', run: 'command', description: 'text', workDir: 'text' }),
    resources: each(spec.resources, 'resources', { name: 'name' }),
    expectations: each(spec.expectations, 'expectations', { command: 'command', paths: 'text', criteria: 'text' }),
    metrics: each(spec.metrics, 'metrics', { command: 'command' }),
    expectedOutcomes: each(spec.expectedOutcomes, 'expectedOutcomes', { path: 'text', description: 'text' }),
    ...(env && { env: within(env, Object.fromEntries(Object.keys(env).map((name) => [name, 'variable'])), 'env') }),
    ...(service && { service: within(service, { ready: 'command' }, 'service') }),
    ...mapArguments(spec, (text, path) => change(text, 'text', path)),
  };
}

/** The task's `workflow` or `activity`, with each text in its arguments changed. */
export function mapArguments(
  spec: TaskSpec,
  change: (text: string, path: Path) => unknown,
): Pick<TaskSpec, 'workflow' | 'activity'> {
  const within = (value: unknown, path: Path): unknown => {
    if (typeof value === 'string') return change(value, path);
    if (Array.isArray(value)) return value.map((each, index) => within(each, [...path, index]));
    if (typeof value !== 'object' || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, within(each, [...path, key])]));
  };
  const field = spec.workflow ? 'workflow' : 'activity';
  return spec[field] ? { [field]: { ...spec[field], args: within(spec[field].args, [field, 'args']) } } : {};
}

/** In one pass, so that a value is never searched for placeholders itself. With no value, a reference stays. */
export function fillText(
  text: string,
  references: Reference[],
  textOf: (reference: Reference) => string | undefined,
): string {
  return text.replace(PLACEHOLDER, (written, name: string) => {
    const reference = references.find((each) => each.name === name);
    return (reference && textOf(reference)) ?? written;
  });
}

/** Those that are written somewhere in these fields. */
export function referencesIn(fields: object, references: Reference[] = []): Reference[] {
  const json = JSON.stringify(fields);
  const names = new Set([...json.matchAll(PLACEHOLDER)].map(([, name]) => name));
  return references.filter(
    ({ name, variable }) => names.has(JSON.stringify(name).slice(1, -1)) || (variable && json.includes(variable)),
  );
}

export function referenceIn(text: string, references: Reference[] = []): Reference | undefined {
  const [match] = text.matchAll(PLACEHOLDER);
  return match?.[0] === text.trim() ? references.find(({ name }) => name === match[1]) : undefined;
}

/** A clean-up absorbs nothing, so a task that follows one also follows what the clean-up follows, but for services. */
export function throughCleanUps(spec: TaskSpec, specOf: (id: string) => TaskSpec | undefined): TaskSpec {
  if (spec.always) return spec;
  const follow = (ids: string[], next: (cleanUp: TaskSpec) => string[]): Set<string> => {
    const found = new Set(ids);
    for (const id of found)
      for (const each of specOf(id)?.always ? next(specOf(id)!) : []) if (!specOf(each)?.service) found.add(each);
    return found;
  };
  const all = follow([...spec.dependsOn, ...spec.requires], ({ requires, dependsOn }) => [...requires, ...dependsOn]);
  const requires = follow(spec.requires, ({ requires }) => requires);
  return { ...spec, requires: [...requires], dependsOn: [...all].filter((id) => !requires.has(id)) };
}
