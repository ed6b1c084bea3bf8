import { InputError } from '../core/errors';
import { shortHash } from '../core/text';
import { reportRepeats } from './names';
import { type Place, placed } from './place';
import type { Parameter } from '../core/plan/schema/playbook';
import { advice, quote } from './suggest';

export type Params = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Binding {
  text: string;
  /** The value of a number or boolean parameter. Its `text` then has nothing that a shell would act on. */
  typed?: number | boolean;
  /** The variable that carries the value into commands. */
  variable: string;
}

/** By name. `faulty` has been reported already; `unset` is a fault only where it is used. */
export type Bindings = Map<string, Binding | 'faulty' | 'unset'>;

/** Reads the `name=value` pairs of `--param`. */
export function parseParams(pairs: readonly string[]): Record<string, string> {
  const params = new Map<string, string>();
  for (const pair of pairs) {
    const split = pair.indexOf('=');
    if (split < 1) throw new InputError(`--param takes name=value, not ${quote(pair)}`);
    const name = pair.slice(0, split);
    if (params.has(name)) throw new InputError(`--param ${name} is given twice; keep one`);
    params.set(name, pair.slice(split + 1));
  }
  return Object.fromEntries(params);
}

export function bindParameters(declared: Parameter[], params: Params, root: Place): Bindings {
  const parameters = placed(declared, root.at('parameters'));
  reportRepeats(parameters, 'name', 'parameter');
  const names = declared.map(({ name }) => name);
  const given = new Map(Object.entries(params));
  for (const name of given.keys()) {
    if (!names.includes(name)) root.warn(`unknown parameter ${quote(name)} is ignored; ${advice(name, names)}`);
  }
  return new Map(parameters.map(({ value, place }) => [value.name, bind(value, given.get(value.name), place)]));
}

function bind(parameter: Parameter, given: Params[string], place: Place): Binding | 'faulty' | 'unset' {
  const { name, type, description } = parameter;
  const refuse = (message: string): 'faulty' => (place.fault(message), 'faulty');

  const value = given === undefined || given === '' ? parameter.default : given;
  if (value === undefined && parameter.required) {
    return refuse(
      `missing parameter ${quote(name)}${description ? ` (${description})` : ''}; pass --param ${name}=VALUE`,
    );
  }
  // Names may have characters that a variable's name may not; the hash keeps `a-b` apart from `a_b`.
  const variable = `UNKNOT_PARAM_${/^\w+$/.test(name) ? name : `${name.replace(/\W/g, '_')}_${shortHash(name)}`}`;
  if (value === undefined) return given === '' && type === 'string' ? { text: '', variable } : 'unset';
  if (typeof value === 'object') return refuse(`parameter ${quote(name)} must be text, a number, true or false`);

  const read = convert(String(value), type);
  if (!read) {
    return refuse(
      `parameter ${quote(name)} must be ${type === 'number' ? 'a number' : 'true or false'}, not ${quote(String(value))}`,
    );
  }
  const allowed = parameter.enum?.map(String);
  if (allowed && !allowed.includes(String(read.typed ?? read.text))) {
    return refuse(`parameter ${quote(name)} cannot be ${quote(read.text)}; ${advice(read.text, allowed)}`);
  }
  return { ...read, variable };
}

function convert(text: string, type: Parameter['type']): Omit<Binding, 'variable'> | undefined {
  if (type === 'string') return { text };
  const word = text.trim();
  if (type === 'number') {
    const isNumber = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(word) && Number.isFinite(Number(word));
    return isNumber ? { text: word, typed: Number(word) } : undefined;
  }
  const typed = /^(true|1|yes)$/i.test(word);
  return typed || /^(false|0|no)$/i.test(word) ? { text: String(typed), typed } : undefined;
}
