import { MAX_ARGUMENT_BYTES, MAX_BYTES, TOO_LARGE } from '../core/plan/limits';
import type { Binding, Bindings } from './parameters';
import type { Path, Place } from './place';
import { childOf, isMapping, type Mapping } from './plain-data';
import { missionSchema } from '../core/plan/schema/mission';
import { schemaAt } from './shape';
import { quotingAt, type Quoting } from './shell-quoting';
import { advice, quote } from './suggest';

interface Slot {
  name: string;
  start: number;
  end: number;
  binding: Binding;
}

const PLACEHOLDER = /(?:\$?\{\{ *(params\.)|\{\{( *))([\p{L}_][\p{L}\p{N}_-]*)( *)\}\}/gu;

// Fields in which text has a meaning of its own, by their dotted path.
const COMMAND =
  /^(tasks\.\d+\.(run|service\.ready|(expectations|metrics)\.\d+\.command)|team\.\d+\.command|settings\.worktree\.setup)$/;
const ARGUMENT = /^tasks\.\d+\.(workflow|activity)\.args\./;
const IF = /^tasks\.\d+\.if$/;
const EXPRESSION = /\.\d+\.condition(\.(expression|not|(and|or)\.\d+))*$/;
const TEMPLATE = /notifications\.rules\.\d+\.template$/;
const READS_VARIABLES = /^((tasks|team)\.\d+\.env|team\.\d+\.mcpServers|settings\.notifications\.channels)\./;

/** What a name in braces may mean in one field. */
interface Reading {
  /** `{{ params.NAME }}` is a parameter too. In a playbook it has always been text. */
  takesPrefix: boolean;
  /** For a name that is no parameter, written without spaces. */
  unknown(name: string): void;
}

/** Fills the placeholders of parameters in one pass, so that a value is never searched for placeholders itself. */
export function fillPlaceholders(mission: Mapping, bindings: Bindings, place: Place, isPlaybook: boolean): Mapping {
  let room = MAX_BYTES;
  const fillText = (text: string, path: Path, field: string): unknown => {
    const at = place.at(...path);
    const hasItem = path[0] === 'tasks' && childOf(childOf(mission.tasks, path[1]!), 'forEach') !== undefined;
    const names = [...bindings.keys()];
    const slots = slotsIn(text, bindings, at, {
      // A condition reads `params` by itself.
      takesPrefix: !isPlaybook && !IF.test(field),
      unknown(name) {
        // A template's own are filled in from the event.
        if (TEMPLATE.test(field) || (name === 'item' && hasItem)) return;
        if (!isPlaybook) return at.warn(`{{${name}}} is not a parameter, so it stays as text; ${advice(name, names)}`);
        at.unknown('parameter', name, names);
        at.spoil();
      },
    });
    room -= slots.reduce((sum, { binding }) => sum + binding.text.length, 0);
    if (room < 0) place.abort(`with its parameters filled in, the mission ${TOO_LARGE}`);
    if (slots.length === 0) return text;

    const [{ binding, start, end }] = slots as [Slot];
    const whole = text.trim().length === end - start;
    if (whole && binding.typed !== undefined && field !== '') {
      const schema = schemaAt(missionSchema, mission, path);
      if (ARGUMENT.test(field) || schema?.safeParse(binding.text).success === false) return binding.typed;
    }
    if (COMMAND.test(field)) return whole ? binding.text : fillCommand(text, slots, at);
    if (IF.test(field) || (EXPRESSION.test(field) && !whole)) return fillExpression(text, slots);
    if (TEMPLATE.test(field)) refuseNew(/\{\{[^{}]*\}\}/g, 'a placeholder of the template', text, slots, at);
    if (READS_VARIABLES.test(field)) refuseNew(/\$\{\w+\}/g, "one of the worker's variables", text, slots, at);
    return splice(text, slots, (slot) => slot.binding.text);
  };

  const fill = (value: unknown, path: Path): unknown => {
    if (typeof value === 'string') return value.includes('{{') ? fillText(value, path, path.join('.')) : value;
    if (Array.isArray(value)) return value.map((item, index) => fill(item, [...path, index]));
    if (!isMapping(value)) return value;
    const entries = Object.entries(value);
    return Object.fromEntries(
      entries.map(([key, item]) => [fillText(key, [...path, key], ''), fill(item, [...path, key])]),
    );
  };

  const filled = fill(mission, []) as Mapping;
  const { variables = {} } = filled;
  const exported = [...bindings.values()].filter(fitsVariable).map(({ variable, text }) => [variable, text]);
  return isMapping(variables) ? { ...filled, variables: { ...variables, ...Object.fromEntries(exported) } } : filled;
}

function slotsIn(text: string, bindings: Bindings, place: Place, reading: Reading): Slot[] {
  const slots: Slot[] = [];
  let usable = true;
  for (const match of text.matchAll(PLACEHOLDER)) {
    const [written, prefix, before, name = '', after] = match;
    const binding = bindings.get(name);
    // With spaces, what names no parameter is some other tool's.
    if (!binding && !prefix && !before && !after) reading.unknown(name);
    if (!binding || (prefix && !reading.takesPrefix)) continue;
    if (binding === 'unset')
      place.fault(`missing parameter ${quote(name)}, which has no default; pass --param ${name}=VALUE`);
    if (typeof binding === 'object')
      slots.push({ name, binding, start: match.index, end: match.index + written.length });
    else usable = false;
  }
  if (!usable) place.spoil();
  return slots;
}

function splice(text: string, slots: Slot[], write: (slot: Slot, index: number) => string): string {
  const filled = slots.map((slot, index) => text.slice(slots[index - 1]?.end ?? 0, slot.start) + write(slot, index));
  return filled.join('') + text.slice(slots.at(-1)!.end);
}

/** The value never enters the command's text: the shell gets a reference to the variable that holds it. */
function fillCommand(command: string, slots: Slot[], place: Place): string {
  const quotings = quotingAt(command, slots);
  // A `$` just before a placeholder is a plain dollar sign, and must not join the reference.
  const widened = slots.map((slot, index) => ({ ...slot, start: slot.start - (quotings[index]!.afterDollar ? 1 : 0) }));

  return splice(command, widened, ({ name, binding }, index) => {
    const { unsafe, afterDollar } = quotings[index]!;
    const dollar = afterDollar ? '\\$' : '';
    if (unsafe && binding.typed !== undefined) return dollar + binding.text;
    if (unsafe) {
      const instead = `move it out, or read "$${binding.variable}" where it is needed`;
      place.fault(`{{${name}}} is ${unsafe}, where its value cannot be kept as plain text; ${instead}`);
    } else if (!fitsVariable(binding)) {
      place.fault(
        `parameter ${quote(name)} has a NUL character or over ${MAX_ARGUMENT_BYTES} bytes, so no command can take it`,
      );
    }
    return dollar + variableIn(binding.variable, quotings[index]!);
  });
}

/** Shell text that gives the variable's value as it stands, in a place that is quoted like this. */
export function variableIn(variable: string, { quotes }: Quoting): string {
  const reference = `\${${variable}}`;
  return { none: `"${reference}"`, double: reference, single: `'"${reference}"'` }[quotes];
}

function fitsVariable(binding: Binding | string): binding is Binding {
  if (typeof binding === 'string') return false;
  return !binding.text.includes('\0') && Buffer.byteLength(binding.text) <= MAX_ARGUMENT_BYTES;
}

/** In a condition a value is a literal, or part of the string literal that it stands in. */
function fillExpression(expression: string, slots: Slot[]): string {
  const literals = [...expression.matchAll(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gs)];
  return splice(expression, slots, ({ start, binding }) => {
    const escaped = binding.text.replace(/["'\\]/g, '\\$&');
    if (literals.some((literal) => literal.index < start && start < literal.index + literal[0].length)) return escaped;
    return binding.typed === undefined ? `"${escaped}"` : binding.text;
  });
}

/** Refuses values that make, alone or with the text around them, something that a later step would expand. */
function refuseNew(pattern: RegExp, meaning: string, text: string, slots: Slot[], place: Place): void {
  const written = new Set(splice(text, slots, () => '\0').match(pattern));
  const made = splice(text, slots, ({ binding }) => binding.text)
    .match(pattern)
    ?.find((found) => !written.has(found));
  if (made) place.fault(`a parameter puts ${quote(made)} here, which would be read as ${meaning}; pass another value`);
}
