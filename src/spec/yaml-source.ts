import { isAlias, isMap, isNode, isScalar, isSeq, Lexer, parseDocument } from 'yaml';
import type { Document, Pair, YAMLError, YAMLMap } from 'yaml';
import { type Fault, MissionError } from './faults';
import { EXPANDS_TOO_FAR, MAX_TASKS, MAX_YAML_TOKENS, TOO_MANY_TASKS } from '../core/plan/limits';
import type { Path, Source } from './place';
import { isMapping, type Mapping } from './plain-data';
import { quote } from './suggest';
import { positionIn, refuse } from './text-file';
import { isVariable } from './variables';

const MAX_MERGED_KEYS = 1_000_000;
const QUOTE_IT = 'put text that has ": " or starts with punctuation in quotes, and check the indentation';
const STARTS_WITH_BANG = 'text that starts with "!" must be in quotes';
const EXPLANATIONS: Partial<Record<YAMLError['code'], string>> = {
  MULTIPLE_DOCS: 'a second document starts here; a file may hold only one YAML document',
  BLOCK_AS_IMPLICIT_KEY: `a mapping cannot start here; ${QUOTE_IT}`,
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  TAG_RESOLVE_FAILED: STARTS_WITH_BANG,
  RESOURCE_EXHAUSTION: 'it is nested too deeply',
};

export function yamlSource(text: string, file: string): Source {
  const at = positionIn(text, file);
  const surplus = surplusTask(text);
  if (surplus !== undefined) refuse(at(surplus), TOO_MANY_TASKS);
  const document = parse(text);
  if (!document) refuse(at(0), 'is too much YAML to read, or nested too deeply; write a mission this large as JSON');

  const faults: Fault[] = [];
  const report = (offset: number, message: string): void => void faults.push({ ...at(offset), path: '', message });
  const errors = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  for (const { pos, code, message } of errors) {
    const lookalike = /^.*?[-:][\u00a0\u3000]|^ *[\u00a0\u3000]/.test(text.slice(pos[0], pos[0] + 200));
    const reason = lookalike
      ? 'this line has a no-break or wide space where a plain one belongs'
      : (EXPLANATIONS[code] ?? message);
    if (faults.at(-1)?.line !== at(pos[0]).line) report(pos[0], `is not valid YAML: ${reason}`);
  }
  const value = faults.length === 0 ? valueOf(document, report) : undefined;
  if (faults.length > 0) throw new MissionError(faults);
  return { value, locate: (path) => at(offsetOf(document, path)) };
}

/** Positions in text that was read by other means. It is parsed only when one is asked for. */
export function yamlLocator(text: string, file: string): Source['locate'] {
  const at = positionIn(text, file);
  let parsed: { document?: Document } | undefined;
  return (path) => {
    if (path.length === 0) return at(0);
    parsed ??= { document: parse(text) };
    return at(parsed.document ? offsetOf(parsed.document, path) : 0);
  };
}

/** Where text stops being JSON, for the errors to which JSON.parse gives no position. */
export function jsonErrorOffset(text: string): number {
  const blanked = text.replace(/\\./g, '__').replace(/"[^"\n]*"/g, (string) => '0'.repeat(string.length));
  const stray = blanked
    .replace(/true|false|null/g, (word) => '0'.repeat(word.length))
    .search(/,\s*[\]},]|[^-+\d\s.eE,:[\]{}]/);
  return stray === -1 ? text.trimEnd().length : stray;
}

function parse(text: string): Document | undefined {
  if (text.length > MAX_YAML_TOKENS) {
    const tokens = new Lexer().lex(text);
    for (let count = 0; !tokens.next().done; count++) if (count > MAX_YAML_TOKENS) return undefined;
  }
  try {
    // The library's own search for repeated keys takes quadratic time.
    return parseDocument(text, { prettyErrors: false, uniqueKeys: false, schema: 'core', resolveKnownTags: false });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** The offset of the first task past the limit in the usual layout, found without the seconds that parsing takes. */
function surplusTask(text: string): number | undefined {
  const start = /^tasks:.*\n(?= *[-#\n])/m.exec(text);
  if (!start) return undefined;
  const items = /^(?:( *)-\s|[^-\s#])/gm;
  items.lastIndex = start.index + start[0].length;
  let indent: string | undefined;
  for (let count = 0, item = items.exec(text); item?.[1] !== undefined; item = items.exec(text)) {
    indent ??= item[1];
    if (item[1] === indent && ++count > MAX_TASKS) return item.index + indent.length;
  }
  return undefined;
}

/**
 * The library bounds aliases by their number, which refuses a thousand tasks that share one anchor. Here an alias
 * shares its anchor's value, so it costs nothing, and the limit is on the size that the document would expand to.
 */
function valueOf(document: Document, report: (offset: number, message: string) => void): unknown {
  const anchors = new Map<string, unknown>();
  const spellings = new Map<string, string | undefined>();
  let merged = 0;

  const read = (node: unknown, path: Path): unknown => {
    const value = readNode(node, path);
    if (isScalar(node) && node.anchor) spellings.set(node.anchor, node.source);
    if (typeof value !== 'number' && typeof value !== 'boolean') return value;
    const typed = isAlias(node) ? spellings.get(node.source) : keyText(node);
    // Python 3.10 in a matrix is not 3.1.
    const isRespelled = typeof value === 'number' && path.includes('forEach') && typed !== String(value);
    return isVariable(path) || isRespelled ? (typed ?? value) : value;
  };

  const readNode = (node: unknown, path: Path): unknown => {
    if (isAlias(node)) {
      if (!anchors.has(node.source)) report(startOf(node), `no anchor &${node.source} ends before this alias`);
      return anchors.get(node.source);
    }
    if (!isNode(node)) return null;
    // YAML takes the `!` of `run: ! grep …` for a tag and drops it, which would invert the command.
    if (node.tag === '!') report(startOf(node), STARTS_WITH_BANG);
    const value = isMap(node)
      ? readMap(node, path)
      : isSeq(node)
        ? node.items.map((item, index) => read(item, below(path, index)))
        : (node as { value: unknown }).value;
    if (node.anchor) anchors.set(node.anchor, value);
    return value;
  };

  const readMap = (map: YAMLMap, path: Path): Mapping => {
    const own = new Map<string, unknown>();
    const inherited: Mapping[] = [];
    for (const pair of map.items) {
      const key = read(pair.key, []);
      const name = typeof key === 'object' && key !== null ? undefined : (keyText(pair.key) ?? String(key));
      const value = read(pair.value, name === '<<' ? path : below(path, name ?? ''));
      if (name === undefined) report(startOf(map), 'a key must be text; put a value that starts with {{ in quotes');
      else if (own.has(name)) report(startOf(pair.key), `the key ${quote(name)} is written twice; keep one`);
      else if (name !== '<<') own.set(name, value);
      else if ([value].flat().every(isMapping)) inherited.push(...([value].flat() as Mapping[]));
      else report(startOf(pair.key), '<< takes a mapping or a list of mappings');
    }
    for (const mapping of inherited) {
      if (merged > MAX_MERGED_KEYS) break;
      for (const [name, value] of Object.entries(mapping)) {
        if (merged++ === MAX_MERGED_KEYS) report(startOf(map), EXPANDS_TOO_FAR);
        if (!own.has(name)) own.set(name, value);
      }
    }
    return Object.fromEntries(own);
  };
  return read(document.contents, []);
}

/** Only the last steps of a path matter here, and deep nesting must not make it costly. */
const below = (path: Path, key: string | number): Path => [...path.slice(-4), key];

/** The key or list item at the path, or else the last one on the way to it. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = startOf(node);
  for (const key of path) {
    const pair = isMap(node) ? pairsOf(node).get(String(key)) : undefined;
    const next = isSeq(node) ? node.items[Number(key)] : pair?.key;
    if (!next) break;
    offset = startOf(next);
    node = pair ? pair.value : next;
  }
  return offset;
}

const pairsByKey = new WeakMap<YAMLMap, Map<string | undefined, Pair>>();

function pairsOf(map: YAMLMap): Map<string | undefined, Pair> {
  if (!pairsByKey.has(map)) pairsByKey.set(map, new Map(map.items.map((pair) => [keyText(pair.key), pair])));
  return pairsByKey.get(map)!;
}

/** As written, so that the key `1.10` is not read as the number 1.1. */
function keyText(node: unknown): string | undefined {
  return isScalar(node) ? node.source : undefined;
}

function startOf(node: unknown): number {
  return (isNode(node) && node.range?.[0]) || 0;
}
