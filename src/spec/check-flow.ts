// The fields by which tasks steer each other: `outputs`, `forEach`, `if`, `always` and `service`.
import { conditionFault, readsOf } from '../core/plan/conditions';
import { MAX_CLEAN_UPS, TOO_MANY_CLEAN_UPS } from '../core/plan/limits';
import { referenceIn } from '../core/plan/references';
import type { Claim, Plan, TaskSpec } from '../core/plan/schema';
import { ValueError, valueOf } from '../core/values/inputs';
import { itemsOf } from '../core/values/items';
import { canonical } from './names';
import type { Place, Placed } from './place';
import { isMapping } from './plain-data';
import { lackOfOutput, withReferences, type Scope } from './references';
import { advice, quote } from './suggest';
import { usersOfServices } from './task-graph';

const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const FOREIGN_CONDITIONS: [RegExp, string][] = [
  [
    /\b(always|cancelled)\(\)/,
    'to run a task even if earlier tasks fail or are cancelled, write "always: true" in place of "if"',
  ],
  [/\bfailure\(\)/, `to run a task after a failure, give it "always: true" and "if: tasks.ID.status == 'failed'"`],
  [/\bsuccess\(\)/, 'a task runs only after its dependencies have succeeded, so leave success() out'],
];

/** Returns the task with its references, and with a dependency on each task that it reads. */
export function checkFlow({ value, place }: Placed<TaskSpec>, scope: Scope): TaskSpec {
  const task = withReferences(value, place, scope);
  const read = task.if === undefined ? [] : checkIf(task, place.at('if'), scope);
  checkOutputs(task, place);
  if (task.forEach !== undefined) checkForEach(task, place.at('forEach'), scope);
  if (task.service) checkService(task, place);
  if (task.always && task.onDependencyFailure)
    place
      .at('onDependencyFailure')
      .fault('a task with "always" runs even if its dependencies fail; remove onDependencyFailure');

  const ordered = new Set(task.dependsOn.map((name) => scope.tasks.get(canonical(name))?.id));
  const required = [...(task.references ?? []), ...read.filter(({ isOutput }) => isOutput)].flatMap(
    ({ task: id }) => id ?? [],
  );
  return {
    ...task,
    requires: [...task.requires, ...required.filter((id) => !ordered.has(id))],
    dependsOn: [...task.dependsOn, ...read.map(({ task: id }) => id)],
  };
}

function checkIf(task: TaskSpec, place: Place, scope: Scope): { task: string; isOutput: boolean }[] {
  const condition = task.if!;
  const foreign = FOREIGN_CONDITIONS.find(([pattern]) => pattern.test(condition))?.[1];
  const unreadable = conditionFault(condition, ['params', 'tasks']);
  if (unreadable) {
    const hyphen = /tasks\.\w+-/.test(condition) ? `; write a task with a hyphen as tasks['a-b']` : '';
    place.fault(foreign ?? `cannot be read: ${unreadable}${hyphen}`);
    return [];
  }
  if (/['"]failed['"]/.test(condition) && !task.always && task.onDependencyFailure !== 'absorb')
    place.warn('a failed dependency blocks the task before its condition is read; add "always: true"');

  return readsOf(condition).flatMap(([root, name, field, output]) => {
    const fault = root === 'params' ? lackOfParameter(name, scope) : lackOfField(scope, name, field, output);
    if (fault) place.fault(fault);
    return fault || root === 'params'
      ? []
      : { task: scope.tasks.get(canonical(name!))!.id, isOutput: field === 'outputs' };
  });
}

function lackOfParameter(name = '', { parameters }: Scope): string | undefined {
  if (Object.hasOwn(parameters, name)) return undefined;
  const known = Object.keys(parameters);
  return `the parameter ${quote(name)} has no value; ${known.length > 0 ? `${advice(name, known)} Or ` : ''}declare it under "parameters", with a default`;
}

function lackOfField(scope: Scope, name?: string, field?: string, output?: string): string | undefined {
  const isWhole = name !== undefined && (field === 'status' || (field === 'outputs' && output !== undefined));
  return isWhole
    ? lackOfOutput(scope, name, field === 'outputs' ? output : undefined)
    : 'a condition reads tasks.ID.status or tasks.ID.outputs.NAME';
}

function checkOutputs({ outputs, run }: TaskSpec, place: Place): void {
  if (!outputs && run?.includes('UNKNOT_OUTPUT'))
    place.at('run').warn('writes to $UNKNOT_OUTPUT, but the task declares no outputs; add "outputs: [NAME]"');
  for (const [name, schema] of Object.entries(outputs ?? {})) checkSchema(schema, place.at('outputs', name));
}

/** The slips that would make a schema fit nothing, or fail only when the task has done its work. */
function checkSchema(schema: unknown, place: Place): void {
  if (!isMapping(schema)) return place.fault('must be a JSON Schema, such as { type: string }');
  const { type = [], items, properties = {}, required = [], enum: choices = [], pattern, $ref } = schema;
  for (const name of [type].flat())
    if (!TYPES.includes(name as string))
      place
        .at('type')
        .fault(`cannot be ${quote(String(name))}; ${name === 'list' ? 'write "array"' : advice(String(name), TYPES)}`);
  for (const [key, list] of Object.entries({ required, enum: choices }))
    if (!Array.isArray(list)) place.at(key).fault('must be a list');
  if ($ref !== undefined) place.at('$ref').fault('is not supported; write the schema out');
  try {
    if (pattern !== undefined) new RegExp(String(pattern), 'u');
  } catch (error) {
    place.at('pattern').fault((error as Error).message);
  }
  if (items !== undefined) checkSchema(items, place.at('items'));
  for (const [name, part] of Object.entries(properties as object)) checkSchema(part, place.at('properties', name));
}

function checkForEach({ forEach, references = [] }: TaskSpec, place: Place, scope: Scope): void {
  const lists = isMapping(forEach)
    ? Object.entries(forEach).map(([name, list]) => [list, place.at(name)] as const)
    : [[forEach, place] as const];
  if (lists.length === 0) return place.fault('a matrix needs at least one list');
  const written = lists.filter((entry): entry is [string, Place] => typeof entry[0] === 'string');
  for (const [text, at] of written) checkListReference(text, references, at, scope);
  if (written.length > 0) return;
  try {
    for (const [key, value] of itemsOf(forEach)) {
      const item = { key, from: { values: { [key]: value } } };
      for (const reference of references) if (reference.task === undefined) valueOf(reference, { tasks: {}, item });
    }
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    place.fault(error.message);
  }
}

function checkListReference(text: string, references: TaskSpec['references'], place: Place, scope: Scope): void {
  const reference = referenceIn(text, references);
  // A reference to something unknown has its own fault.
  if (!reference && /^\s*\$?\{\{ *tasks\b.*\.outputs\b.*\}\}\s*$/.test(text)) return;
  if (reference?.task === undefined)
    return place.fault(
      `must be a list, a mapping of lists, or one {{ tasks.ID.outputs.NAME }}, not the text ${quote(text)}`,
    );
  const { outputs, forEach, id } = scope.tasks.get(reference.task)!;
  const [name, ...rest] = reference.path;
  const { type = 'array' } = outputs![name!]!;
  if (forEach !== undefined || rest.length > 0 || [type].flat().includes('array')) return;
  place.fault(
    `the output ${quote(name!)} of ${quote(id)} is not a list; declare it in that task as "outputs: { ${name}: { type: array } }"`,
  );
}

function checkService(task: TaskSpec, place: Place): void {
  if (task.run === undefined) place.at('service').fault('a service needs a command in "run"');
  for (const field of ['forEach', 'always'] as const)
    if (task[field]) place.at(field).fault(`a service cannot have "${field}"`);
  for (const field of ['expectations', 'metrics', 'expectedOutcomes'] as const)
    if (task[field].length > 0)
      place.at(field).fault('a service is checked by "ready"; give other checks to a task that requires it');
}

/** What would make a service and a task wait for each other, or a service serve nobody. Dependencies must be ids. */
export function checkServices(
  tasks: Placed<TaskSpec>[],
  barriers: Placed<{ afterTasks: string[] }>[],
  resources: Plan['resources'],
): void {
  const usersOf = usersOfServices(tasks.map(({ value }) => value));
  const places = new Map(tasks.map(({ value, place }) => [value, place]));
  const clash = (held: Claim, wanted: Claim): boolean =>
    held.name === wanted.name &&
    (held.mode !== wanted.mode ||
      (held.mode === 'exclusive' && held.count + wanted.count > (resources[held.name]?.capacity ?? 1)));

  for (const { value: service, place } of tasks.filter(({ value }) => value.service)) {
    const users = usersOf.get(service.id)!;
    if (users.length === 0)
      place.at('service').warn('no task requires this service, so it is stopped as soon as it is ready');
    for (const { value: barrier, place: at } of barriers)
      if (barrier.afterTasks.includes(service.id))
        at.at('afterTasks').fault(
          `${quote(service.id)} is a service, which ends only after its dependents; name one of its dependents instead`,
        );
    for (const user of users) {
      const lock = user.resources.find((wanted) => service.resources.some((held) => clash(held, wanted)));
      if (lock)
        places
          .get(user)!
          .at('resources')
          .fault(
            `the service ${quote(service.id)} holds ${quote(lock.name)} until this task has ended, so remove the lock from the service or from this task`,
          );
    }
  }
}

export function checkCleanUps(tasks: Placed<TaskSpec>[]): void {
  const surplus = tasks.filter(({ value }) => value.always)[MAX_CLEAN_UPS];
  surplus?.place.at('always').abort(TOO_MANY_CLEAN_UPS);
}
