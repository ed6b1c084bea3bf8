import { causeOf } from '../core/errors';
import { MAX_PLAN_BYTES, MAX_BYTES, MAX_TASKS, TOO_MANY_TASKS } from '../core/plan/limits';
import { bindParameters, type Params } from './parameters';
import type { Place, Placed } from './place';
import { fillPlaceholders } from './placeholders';
import { childOf, isMapping, type Mapping, plainCopy } from './plain-data';
import { playbookSchema, type Parameter } from '../core/plan/schema/playbook';
import { readShape } from './shape';

export interface Unwrapped extends Placed<Mapping> {
  /** Nothing in it is Unknot's alone, or it is a playbook. */
  polpoStyle: boolean;
}

const POLPO_KEYS = ['tasks', 'team', 'qualityGates', 'checkpoints', 'delays', 'notifications'];
const RECORD_BOOKKEEPING = /^(id|status|executionCount|createdAt|updatedAt)$/;

/** The mission in a mission document, a playbook or a Polpo mission record, as a copy that may be changed. */
export function unwrap(document: unknown, root: Place, params: Params): Unwrapped {
  const value = copyOf(document, root);
  const wrapped = value.tasks === undefined;
  if (wrapped && (value.mission !== undefined || value.plan !== undefined)) return fromPlaybook(value, root, params);

  if (!wrapped && value.parameters !== undefined) {
    const { parameters, ...mission } = value;
    const declared = readShape(playbookSchema, { parameters }, root).parameters;
    return { value: withParameters(mission, declared, params, root), place: root, polpoStyle: false };
  }
  bindParameters([], params, root);
  if (wrapped && value.data !== undefined) return fromRecord(value, root);
  const hasCommands = Array.isArray(value.tasks) && value.tasks.some((task) => childOf(task, 'run') !== undefined);
  return {
    value,
    place: root,
    polpoStyle: !hasCommands && Object.keys(value).every((key) => POLPO_KEYS.includes(key)),
  };
}

export function isPlan(document: unknown): boolean {
  return childOf(document, 'planFormat') !== undefined;
}

function copyOf(document: unknown, place: Place): Mapping {
  if (document === null || document === undefined) place.abort('is empty; a mission needs a list of "tasks"');
  if (!isMapping(document)) place.abort('a mission must be a mapping with a list of "tasks"');
  for (const mission of [document, document.mission, document.plan]) {
    const tasks = childOf(mission, 'tasks');
    if (Array.isArray(tasks) && tasks.length > MAX_TASKS) place.abort(TOO_MANY_TASKS);
  }
  const { $schema, ...copy } = plainCopy(document, place, isPlan(document) ? MAX_PLAN_BYTES : MAX_BYTES) as Mapping;
  return copy;
}

function fromPlaybook(document: Mapping, root: Place, params: Params): Unwrapped {
  const key = document.mission === undefined ? 'plan' : 'mission';
  const { [key]: body, ...header } = document;
  const { name, description, parameters } = readShape(playbookSchema, header, root);
  const place = root.at(key);
  const mission = withParameters(copyOf(body, place), parameters, params, root, place);
  return wrap({ name, description }, root, { value: mission, place });
}

/** `body` is the place of a playbook's mission. */
function withParameters(mission: Mapping, declared: Parameter[], params: Params, root: Place, body?: Place): Mapping {
  const bindings = bindParameters(declared, params, root);
  const filled = fillPlaceholders(mission, bindings, body ?? root, body !== undefined);
  const values = [...bindings].flatMap(([name, binding]) =>
    typeof binding === 'object' ? [[name, binding.typed ?? binding.text] as const] : [],
  );
  if (values.length === 0) return filled;
  const givenParameters = values
    .map(([name]) => name)
    .filter((name) => Object.hasOwn(params, name) && (params[name] ?? '') !== '');
  return { ...filled, parameterValues: Object.fromEntries(values), givenParameters };
}

function fromRecord(record: Mapping, root: Place): Unwrapped {
  const { data, prompt, ...rest } = record;
  const place = root.at('data');
  let body = data;
  try {
    if (typeof data === 'string') body = JSON.parse(data);
  } catch (error) {
    place.abort(`must hold a mission as JSON: ${causeOf(error)}`);
  }
  const mission = copyOf(body, place);
  const own = Object.fromEntries(Object.entries(rest).filter(([key]) => !RECORD_BOOKKEEPING.test(key)));
  if (record.status === 'scheduled' && own.schedule !== undefined) own.recurring ??= false;
  // Polpo edits the record and leaves its `data` alone, so the record is the newer of the two.
  for (const key of Object.keys(own)) delete mission[key];
  return wrap({ description: prompt, ...own }, root, { value: mission, place });
}

/** A mission, with its wrapper's fields where it has none of its own. */
function wrap(fields: Mapping, root: Place, { value: mission, place }: Placed<Mapping>): Unwrapped {
  const added = new Map(Object.entries(fields).filter(([key, value]) => value !== undefined && !(key in mission)));
  return {
    value: { ...mission, ...Object.fromEntries(added) },
    place: place.routed((path) => (added.has(path[0] as string) ? root : place).at(...path)),
    polpoStyle: true,
  };
}
