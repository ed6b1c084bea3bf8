// Puts values into a task. A command gets them only in variables, never in its text.
import { fillText, ITEM_VARIABLE, mapArguments, mapFields, PLACEHOLDER, referenceIn } from '../plan/references';
import type { Reference, TaskSpec } from '../plan/schema';
import { textOf, ValueError, valueOf, type Inputs, type Item } from './inputs';

/** What a task's commands need to get their values. */
export interface ValueSources extends Pick<TaskSpec, 'references' | 'env'> {
  inputs: Inputs;
}

export interface ValueVariable {
  variable: string;
  /** How a message names it. */
  name: string;
  text: string;
  /** The variable has the path of a file with the text. */
  asFile?: boolean;
  /** The command cannot do without it. */
  isNeeded: boolean;
}

const WHOLE_ITEM: Reference = { name: 'item', path: [], variable: ITEM_VARIABLE };

/** Whether a description, a path or the like has a reference in it. */
export function hasTextToFill(spec: TaskSpec): boolean {
  let found = false;
  const names = new Set(spec.references?.map(({ name }) => name));
  if (names.size === 0) return false;
  mapFields(spec, (text, kind) => {
    found ||= kind === 'text' && [...text.matchAll(PLACEHOLDER)].some(([, name]) => names.has(name!));
    return text;
  });
  return found;
}

/** `inputs` must be inline. Throws a `ValueError`. */
export function fillTexts(spec: TaskSpec, inputs: Inputs): TaskSpec {
  return {
    ...mapFields(spec, (text, kind) => (kind === 'text' ? filled(text, spec.references, inputs) : text)),
    ...mapArguments(spec, (text) => {
      const whole = referenceIn(text, spec.references);
      return whole ? valueOf(whole, inputs) : filled(text, spec.references, inputs);
    }),
  };
}

/** The variables of one command. `inputs` must be inline. Throws a `ValueError`. */
export function variablesFor(command: string, { references = [], env = {}, inputs }: ValueSources): ValueVariable[] {
  const used = references.filter(({ variable }) => variable && command.includes(`\${${variable}}`));
  const direct = [...(inputs.item ? [WHOLE_ITEM] : []), ...used].map((reference) => ({
    variable: reference.variable!,
    name: `{{ ${reference.name} }}`,
    text: textOf(valueOf(reference, inputs)),
    asFile: reference.asFile,
    isNeeded: command.includes(reference.variable!),
  }));
  const inEnv = Object.entries(env).flatMap(([variable, written]) => {
    const text = filled(written, references, inputs);
    return text === written ? [] : { variable, name: `env.${variable}`, text, isNeeded: true };
  });
  return [...direct, ...inEnv];
}

/** For people: the text with a small item in it, and other references as they were written. */
export function withItem(text: string, { references = [] }: TaskSpec, item: Item): string {
  if (!('values' in item.from)) return text;
  const inputs = { tasks: {}, item };
  try {
    return fillText(text, references, (each) => (each.task === undefined ? textOf(valueOf(each, inputs)) : undefined));
  } catch (error) {
    // The task fails with the cause when it starts.
    if (error instanceof ValueError) return text;
    throw error;
  }
}

function filled(text: string, references: Reference[] = [], inputs: Inputs): string {
  return fillText(text, references, (reference) => textOf(valueOf(reference, inputs)));
}
