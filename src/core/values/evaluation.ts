// What becomes of a task with `if` or `forEach` once its dependencies have ended.
import { causeOf } from '../errors';
import { evaluateCondition, readsOf } from '../plan/conditions';
import { fillText, referenceIn } from '../plan/references';
import type { Plan, TaskSpec } from '../plan/schema';
import { head, oneLine } from '../text';
import { listsOver, textOf, ValueError, valueOf, valuesIn, type Inputs, type Item } from './inputs';
import { itemsOf } from './items';

export interface EvaluationInput {
  spec: Pick<TaskSpec, 'title' | 'if' | 'forEach' | 'references' | 'resources'>;
  params: Plan['parameterValues'];
  /** The tasks that the condition reads, by the names that it gives them. */
  named: Record<string, { id: string; status: string }>;
  inputs: Inputs;
}

export type ItemTask = Item & Pick<TaskSpec, 'title' | 'resources'>;

/** With none of these, the task runs. */
export interface Evaluation {
  skipReason?: string;
  error?: string;
  items?: ItemTask[];
}

/** `inputs` must be inline. */
export function evaluate(input: EvaluationInput): Evaluation {
  const { spec } = input;
  try {
    if (spec.if !== undefined && !holds(input))
      return { skipReason: `its condition is false: ${oneLine(spec.if, 300)}` };
    return spec.forEach === undefined ? {} : { items: itemTasks(input) };
  } catch (error) {
    if (error instanceof ValueError) return { error: error.message };
    return { error: `Its condition cannot be evaluated: ${causeOf(error)} (${oneLine(spec.if ?? '', 300)})` };
  }
}

function holds({ spec, params = {}, named, inputs }: EvaluationInput): boolean {
  const reads = readsOf(spec.if!).filter(([root, , field]) => root === 'tasks' && field === 'outputs');
  const tasks = Object.entries(named).map(([name, { id, status }]) => {
    const source = inputs.tasks[id];
    const blanks = reads
      .filter(([, task]) => task === name)
      .map(([, , , output]) => [output, Array.isArray(source) ? [] : '']);
    const given = Array.isArray(source) ? listsOver(source.map(valuesIn)) : source && valuesIn(source);
    const isBlank = !source || (Array.isArray(source) && source.length === 0);
    return [name, { status, outputs: isBlank ? Object.fromEntries(blanks) : given }];
  });
  const result = evaluateCondition(spec.if!, { params, tasks: Object.fromEntries(tasks) });
  if (result === undefined || Number.isNaN(result)) throw new Error(`it gives ${result}`);
  // A command's output is text unless its schema says otherwise.
  return Boolean(result) && result !== 'false';
}

function itemTasks({ spec, inputs }: EvaluationInput): ItemTask[] {
  const { forEach, references = [] } = spec;
  const listOf = (given: unknown): unknown => {
    if (typeof given !== 'string') return given;
    const reference = referenceIn(given, references)!;
    const value = inputs.tasks[reference.task!] ? valueOf(reference, inputs) : [];
    if (Array.isArray(value)) return value;
    throw new ValueError(`forEach needs a list, and {{ ${reference.name} }} is ${head(JSON.stringify(value), 100)}.`);
  };
  const isMatrix = typeof forEach === 'object' && !Array.isArray(forEach);
  const lists = isMatrix
    ? Object.fromEntries(Object.entries(forEach).map(([name, each]) => [name, listOf(each)]))
    : listOf(forEach);

  return [...itemsOf(lists)].map(([key, value]) => {
    const item = { key, from: { values: { [key]: value } } };
    const named = (text: string): string =>
      fillText(text, references, (each) =>
        each.task === undefined ? oneLine(textOf(valueOf(each, { tasks: {}, item })), 200) : undefined,
      );
    const title = named(spec.title);
    const claims = spec.resources.map((claim) => [named(claim.name), claim] as const);
    const resources = [...new Map(claims)].map(([name, claim]) => ({ ...claim, name }));
    return { ...item, title: title === spec.title ? `${title}[${key}]` : title, resources };
  });
}
