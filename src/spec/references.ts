// Finds the references to outputs and items in a task, and has its commands read them from variables.
import { ITEM_VARIABLE, mapFields, PLACEHOLDER, type FieldKind, type Producer } from '../core/plan/references';
import type { Reference, TaskSpec } from '../core/plan/schema';
import { shortHash } from '../core/text';
import { canonical } from './names';
import type { Place } from './place';
import { variableIn } from './placeholders';
import { quotingAt } from './shell-quoting';
import { advice, quote } from './suggest';

/** What the tasks of a mission can refer to. */
export interface Scope {
  /** By id, and by a title that only one has. */
  tasks: Map<string, Producer>;
  parameters: Record<string, unknown>;
  /** The mission declares something to refer to. In any other, text in braces is only text. */
  isStrict: boolean;
}

const WORD = String.raw`[\p{L}\p{N}_-]+`;
const STEP = String.raw`\.(${WORD})|\[\s*(?:'([^']*)'|"([^"]*)"|(\d+))\s*\]`;
const REFERENCE = new RegExp(String.raw`^(?<root>\w+)(?<steps>(?:${STEP})*)(?<file>\s*\|\s*file)?$`, 'u');

/** What other tools put in braces. */
const FOREIGN: Record<string, (steps: string[]) => string> = {
  item: () => 'only a task with forEach has an item',
  matrix: ([key = 'KEY']) => `in a task with forEach, write {{ item.${key} }}`,
  steps: ([id = 'ID', , name = 'NAME']) => `for an output, write {{ tasks.${id}.outputs.${name} }}`,
  needs: ([id = 'ID', , name = 'NAME']) => `for an output, write {{ tasks.${id}.outputs.${name} }}`,
  params: ([name = 'NAME']) => `declare ${quote(name)} under "parameters", and write {{ ${name} }}`,
  inputs: ([name = 'NAME']) => `declare it under "parameters", and write {{ ${name} }}`,
};

export function scopeOf(tasks: Producer[], parameters: Scope['parameters'] = {}): Scope {
  const byName = new Map<string, Producer | undefined>();
  for (const task of tasks) byName.set(task.title, byName.has(task.title) ? undefined : task);
  for (const task of tasks) byName.set(task.id, task);
  return {
    tasks: new Map([...byName].flatMap(([name, task]) => (task ? [[name, task]] : []))),
    parameters,
    isStrict: tasks.some(({ outputs, forEach }) => outputs || forEach !== undefined),
  };
}

/** The task with its `references`. One that has been through this comes out the same. */
export function withReferences(task: TaskSpec, place: Place, scope: Scope): TaskSpec {
  const found = new Map<string, Reference>();
  const read = (text: string, kind: FieldKind, at: Place): string => {
    // An earlier check has put a variable in the place of each reference in a command.
    for (const known of kind === 'command' ? (task.references ?? []) : [])
      if (known.variable && text.includes(`\${${known.variable}}`)) found.set(known.name, known);
    const slots = [...text.matchAll(PLACEHOLDER)].flatMap(({ 0: written, 1: name, index: start }) => {
      const reference = referenceOf(name!, task, at, scope);
      const keepsDollar = text.startsWith('\\$', start - 1) && start > 0;
      return reference && fits(reference, kind, at, scope)
        ? { reference, start: start + Number(keepsDollar), end: start + written.length }
        : [];
    });
    for (const { reference } of slots) {
      const variable = kind === 'command' ? variableFor(reference) : found.get(reference.name)?.variable;
      found.set(reference.name, { ...reference, variable });
    }
    return kind === 'command' && slots.length > 0 ? withVariables(text, slots, at, scope) : text;
  };

  const spec = mapFields(task, (text, kind, path) => read(text, kind, place.at(...path)));
  const { forEach } = task;
  if (typeof forEach === 'string') read(forEach, 'text', place.at('forEach'));
  else if (forEach && !Array.isArray(forEach))
    for (const [name, list] of Object.entries(forEach))
      if (typeof list === 'string') read(list, 'text', place.at('forEach', name));
  const references = [...found.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  return { ...spec, references: references.length > 0 ? references : undefined };
}

function referenceOf(name: string, task: TaskSpec, place: Place, scope: Scope): Reference | undefined {
  const { root = '', steps: written = '', file } = REFERENCE.exec(name)?.groups ?? {};
  const steps = [...written.matchAll(new RegExp(STEP, 'gu'))].map((match) =>
    match.slice(1).find((part) => part !== undefined)!,
  );
  const asFile = file ? true : undefined;
  if (root === 'item' && task.forEach !== undefined) return { name, path: steps, asFile };
  const isText = (why: string): undefined =>
    void place.warn(`{{ ${name} }} is not a reference, so it stays as text; ${why}`);
  if (Object.hasOwn(FOREIGN, root)) return isText(FOREIGN[root]!(steps));
  if (!/^tasks[.[]/.test(name)) return undefined;

  const [id = '', field, ...path] = steps;
  if (field !== 'outputs' || path.length === 0)
    return isText("write {{ tasks.ID.outputs.NAME }}, or tasks['Two words']");
  const lack = lackOfOutput(scope, id, path[0]);
  if (lack) return scope.isStrict ? void place.fault(lack) : isText(lack);
  return { name, task: scope.tasks.get(canonical(id))!.id, path, asFile };
}

/** Why this task, or this output of it, cannot be read. */
export function lackOfOutput({ tasks }: Scope, name: string, output?: string): string | undefined {
  const task = tasks.get(canonical(name));
  if (!task) return `unknown task ${quote(name)}; ${advice(name, [...tasks.keys()].slice(0, 1000))}`;
  const declared = Object.keys(task.outputs ?? {});
  if (output === undefined || declared.includes(output)) return undefined;
  const remedy = declared.length > 0 ? advice(output, declared) : `give that task "outputs: [${output}]"`;
  return `${quote(task.id)} has no output ${quote(output)}; ${remedy}`;
}

function fits({ name, task, asFile }: Reference, kind: FieldKind, place: Place, { parameters }: Scope): boolean {
  const isSmuggled = Object.values(parameters).some(
    (value) => String(value).includes('{{') && String(value).includes(name),
  );
  const fault =
    (kind !== 'command' &&
      isSmuggled &&
      `a parameter has {{ ${name} }} in it, which would be read as a reference; pass another value`) ||
    (kind === 'name' && task !== undefined && `only {{ item }} can be used in a title or the name of a lock`) ||
    (kind !== 'command' && asFile && `"| file" can be used only in a command`);
  if (fault) place.fault(fault);
  return !fault;
}

function variableFor({ task, path, asFile }: Reference): string {
  const parts = [task ?? 'item', ...path];
  if (task === undefined && path.length === 0 && !asFile) return ITEM_VARIABLE;
  // The hash keeps `a-b` apart from `a_b`, and a task named "item" apart from the item.
  const isPlain = task !== 'item' && parts.every((part) => /^[A-Za-z0-9]{1,40}$/.test(part));
  const name = parts.join('_').replace(/\W/g, '_').slice(0, 100);
  return `UNKNOT_${asFile ? 'FILE' : 'VALUE'}_${name}${isPlain ? '' : `_${shortHash(JSON.stringify([task, path]))}`}`;
}

function isNumber({ task, path, asFile }: Reference, { tasks }: Scope): boolean {
  const { outputs, forEach } = tasks.get(task ?? '') ?? {};
  return forEach === undefined && !asFile && ['number', 'integer'].includes(outputs?.[path[0]!]?.type as string);
}

function withVariables(
  command: string,
  slots: { reference: Reference; start: number; end: number }[],
  place: Place,
  scope: Scope,
): string {
  const quotings = quotingAt(command, slots);
  const parts = slots.map(({ reference, start }, index) => {
    const quoting = quotings[index]!;
    const unsafe = quoting.unsafe ?? quoting.evaluated;
    const isSum = unsafe === 'in arithmetic' && isNumber(reference, scope);
    if (unsafe && !isSum) {
      const instead =
        unsafe === 'in arithmetic'
          ? 'only an output of the type number can be used there'
          : 'move it out, or give it to a variable under "env" and read that';
      place.fault(`{{ ${reference.name} }} is ${unsafe}, where its value cannot be kept as plain text; ${instead}`);
    }
    const before = command.slice(slots[index - 1]?.end ?? 0, start - (quoting.afterDollar ? 1 : 0));
    return before + variableIn(variableFor(reference), isSum && quoting.unsafe ? { quotes: 'double' } : quoting);
  });
  return parts.join('') + command.slice(slots.at(-1)!.end);
}
