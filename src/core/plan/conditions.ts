import jsep from 'jsep';
import type { RuleCondition } from './schema';

type Scope = Record<string, unknown>;
type Evaluator = (scope: Scope) => unknown;
type Comparison = Extract<RuleCondition, { field: string }>;

/** Keeps the parser's recursion, and the work of one evaluation, small. */
const MAX_LENGTH = 2000;

// Operands are typed as numbers for the compiler alone: they keep JavaScript's meaning for any JSON value.
const BINARY = new Map<string, (left: number, right: number) => unknown>([
  ['==', (left, right) => left == right],
  ['!=', (left, right) => left != right],
  ['===', (left, right) => left === right],
  ['!==', (left, right) => left !== right],
  ['<', (left, right) => left < right],
  ['<=', (left, right) => left <= right],
  ['>', (left, right) => left > right],
  ['>=', (left, right) => left >= right],
  ['+', (left, right) => left + right],
  ['-', (left, right) => left - right],
  ['*', (left, right) => left * right],
  ['/', (left, right) => left / right],
  ['%', (left, right) => left % right],
]);
const UNARY = new Map<string, (operand: number) => unknown>([
  ['!', (operand) => !operand],
  ['-', (operand) => -operand],
  ['+', (operand) => +operand],
]);
const METHODS = ['includes', 'startsWith', 'endsWith', 'indexOf', 'toLowerCase', 'toUpperCase', 'trim'];

/** Why the expression cannot be used. With `names`, it may read only those from its scope. */
export function conditionFault(expression: string, names?: readonly string[]): string | undefined {
  try {
    compileText(expression, names);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

/** An expression that cannot be read, or that fails as it would in JavaScript, does not hold. */
export function holds(condition: RuleCondition, scope: Scope): boolean {
  try {
    if (typeof condition === 'string') return Boolean(compileText(condition)(scope));
    if ('and' in condition) return condition.and.every((part) => holds(part, scope));
    if ('or' in condition) return condition.or.some((part) => holds(part, scope));
    if ('not' in condition) return !holds(condition.not, scope);
    return compares(condition, scope);
  } catch {
    return false;
  }
}

/** Unlike `holds`, this throws where JavaScript would. */
export function evaluateCondition(expression: string, scope: Scope): unknown {
  return compileText(expression)(scope);
}

/** The paths that a sound expression reads from its scope, as far as their steps are written out. */
export function readsOf(expression: string): string[][] {
  const reads: string[][] = [];
  const pathOf = (node: jsep.CoreExpression): string[] | undefined => {
    if (node.type === 'Identifier') return node.name === 'undefined' ? undefined : [node.name];
    if (node.type !== 'MemberExpression' || (node.computed && node.property.type !== 'Literal')) return undefined;
    const owner = pathOf(node.object as jsep.CoreExpression);
    return owner && [...owner, String(node.computed ? node.property.value : node.property.name)];
  };
  const visit = (part: unknown): void => {
    if (typeof part !== 'object' || part === null) return;
    const node = part as jsep.CoreExpression;
    const path = pathOf(node);
    if (path) reads.push(path);
    else (node.type === 'MemberExpression' && !node.computed ? [node.object] : Object.values(node)).forEach(visit);
  };
  visit(jsep(expression));
  return reads;
}

/** Follows own properties only, so no path leads to a prototype or a function. */
export function valueAt(scope: unknown, path: string): unknown {
  return path.split('.').reduce(ownProperty, scope);
}

function ownProperty(owner: unknown, key: string): unknown {
  return owner != null && Object.hasOwn(owner, key) ? (owner as Scope)[key] : undefined;
}

function compares({ field, op, value }: Comparison, scope: Scope): boolean {
  const actual = valueAt(scope, field);
  if (op === 'exists' || op === 'not_exists') return (actual != null) === (op === 'exists');
  if (op === 'includes' || op === 'not_includes') {
    const found = Array.isArray(actual)
      ? actual.some((item) => item == value)
      : typeof actual === 'string' && actual.includes(String(value));
    return found === (op === 'includes');
  }
  // JavaScript would order null as 0, and no text equals a boolean there.
  if (actual == null && op !== '==' && op !== '!=') return false;
  const comparable = typeof actual === 'boolean' && typeof value === 'string' ? String(actual) : actual;
  return Boolean(BINARY.get(op)!(comparable as number, value as number));
}

function compileText(expression: string, names?: readonly string[]): Evaluator {
  if (expression.length > MAX_LENGTH) throw new Error(`it is longer than ${MAX_LENGTH} characters`);
  return compile(jsep(expression), names);
}

/** Refuses what is not allowed before anything is evaluated, so one walk serves both checking and running. */
function compile(expression: jsep.Expression | null, names?: readonly string[]): Evaluator {
  const node = expression as jsep.CoreExpression | null;
  const part = (child: jsep.Expression | null): Evaluator => compile(child, names);
  switch (node?.type) {
    case 'Literal':
      return () => node.value;
    case 'Identifier':
      if (node.name === 'undefined') return () => undefined;
      if (names && !names.includes(node.name)) throw new Error(`"${node.name}" is not one of ${names.join(', ')}`);
      return (scope) => ownProperty(scope, node.name);
    case 'ArrayExpression': {
      const elements = node.elements.map(part);
      return (scope) => elements.map((element) => element(scope));
    }
    case 'UnaryExpression': {
      const [apply, operand] = [operator(UNARY, node.operator), part(node.argument)];
      return (scope) => apply(operand(scope) as number);
    }
    case 'BinaryExpression':
      return binary(node.operator, part(node.left), part(node.right));
    case 'ConditionalExpression': {
      const [test, then, otherwise] = [part(node.test), part(node.consequent), part(node.alternate)];
      return (scope) => (test(scope) ? then(scope) : otherwise(scope));
    }
    case 'MemberExpression': {
      const key = node.computed ? part(node.property) : () => node.property.name;
      return access(node, part(node.object), (owner, scope) => ownProperty(owner, String(key(scope))));
    }
    case 'CallExpression':
      return call(node, part);
    default:
      throw new Error("it must be one expression, such as task.title == 'Deploy'");
  }
}

function operator<T>(table: Map<string, T>, symbol: string): T {
  const apply = table.get(symbol);
  if (!apply) throw new Error(`the operator ${symbol} is not supported`);
  return apply;
}

function binary(symbol: string, left: Evaluator, right: Evaluator): Evaluator {
  if (symbol === '&&') return (scope) => left(scope) && right(scope);
  if (symbol === '||') return (scope) => left(scope) || right(scope);
  if (symbol === '??') return (scope) => left(scope) ?? right(scope);
  const apply = operator(BINARY, symbol);
  return (scope) => apply(left(scope) as number, right(scope) as number);
}

function call(node: jsep.CallExpression, part: (child: jsep.Expression) => Evaluator): Evaluator {
  const callee = node.callee as jsep.CoreExpression;
  const name = callee.type === 'MemberExpression' && !callee.computed ? String(callee.property.name) : '';
  if (callee.type !== 'MemberExpression' || !METHODS.includes(name)) {
    throw new Error(`only these methods can be called: ${METHODS.join(', ')}`);
  }
  const parameters = node.arguments.map(part);
  return access(callee, part(callee.object), (owner, scope) => {
    const prototype = typeof owner === 'string' ? String.prototype : Array.isArray(owner) ? Array.prototype : null;
    const method = ownProperty(prototype, name) as (...values: unknown[]) => unknown;
    return method.call(owner, ...parameters.map((parameter) => parameter(scope)));
  });
}

function access(
  node: jsep.MemberExpression,
  object: Evaluator,
  use: (owner: unknown, scope: Scope) => unknown,
): Evaluator {
  const optional = inOptionalChain(node);
  return (scope) => {
    const owner = object(scope);
    if (owner != null) return use(owner, scope);
    if (optional) return undefined;
    throw new TypeError('a missing value has no properties');
  };
}

function inOptionalChain(expression: jsep.Expression): boolean {
  const node = expression as jsep.CoreExpression;
  if (node.type === 'CallExpression') return inOptionalChain(node.callee);
  return node.type === 'MemberExpression' && (node.optional === true || inOptionalChain(node.object));
}
