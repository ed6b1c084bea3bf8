// What the real API answers with a 400.
import { blocksOf, isStrictModel, promptTokens, sign } from './request';

const words = (list: string) => list.split(' ');

const REQUEST_FIELDS = words(
  'model max_tokens messages system stream tools tool_choice thinking output_config cache_control metadata ' +
    'stop_sequences service_tier speed container diagnostics inference_geo',
);
const TOOL_FIELDS = words(
  'name description input_schema type strict cache_control input_examples eager_input_streaming',
);
const BLOCK_FIELDS: Record<string, string[]> = {
  text: words('type text citations cache_control'),
  image: words('type source cache_control'),
  thinking: words('type thinking signature'),
  redacted_thinking: words('type data'),
  tool_use: words('type id name input caller toolset_name cache_control'),
  tool_result: words('type tool_use_id content is_error cache_control'),
};
const UNSUPPORTED_KEYWORDS = words(
  'minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength maxItems uniqueItems oneOf not ' +
    'propertyNames patternProperties',
);

/** A request with a beta header may have fields that the stand-in does not know. */
export function findFault(body: any, options: { contextWindow: number; beta: boolean }): string | undefined {
  for (const fault of faults(body, options.contextWindow)) {
    if (!(options.beta && fault.endsWith(EXTRA))) return fault;
  }
  return undefined;
}

function* faults(body: any, contextWindow: number): Generator<string> {
  yield* extraFields(body, REQUEST_FIELDS, '');
  if (typeof body.model !== 'string') yield 'model: Field required';
  if (!Number.isInteger(body.max_tokens) || body.max_tokens < 1) yield 'max_tokens: a positive integer is required';
  if (!body.messages?.length) yield 'messages: at least one message is required';
  for (const position of body.messages.keys()) yield* messageFaults(body, position);
  yield* toolFaults(body);
  if (body.output_config?.format) yield* schemaFaults(body.output_config.format.schema, 'output_config.format.schema');

  const blocks = body.messages.flatMap((message: any) => blocksOf(message.content));
  const marked = [body, ...(body.tools ?? []), ...blocksOf(body.system), ...blocks].filter(
    (part) => part.cache_control,
  );
  if (marked.length > 4) yield `A maximum of 4 blocks with cache_control may be provided. Found ${marked.length}.`;
  const tokens = promptTokens(body);
  if (tokens > contextWindow) yield `prompt is too long: ${tokens} tokens > ${contextWindow} maximum`;
}

const EXTRA = 'Extra inputs are not permitted';

function extraFields(object: object, known: string[], path: string) {
  return Object.keys(object).flatMap((key) => (known.includes(key) ? [] : `${path}${key}: ${EXTRA}`));
}

function* messageFaults(body: any, position: number): Generator<string> {
  const at = `messages.${position}`;
  const message = body.messages[position];
  const blocks = blocksOf(message.content);
  yield* extraFields(message, ['role', 'content'], `${at}.`);
  if (!['user', 'assistant', 'system'].includes(message.role)) yield `${at}.role: unexpected role`;
  if (blocks.length === 0) yield `${at}: all messages must have non-empty content`;

  const calls = blocksOf(body.messages[position - 1]?.content).filter((block) => block.type === 'tool_use');
  const open = new Set(calls.map((call) => call.id));
  for (const [index, block] of blocks.entries()) {
    const here = `${at}.content.${index}`;
    yield* extraFields(block, BLOCK_FIELDS[block.type] ?? [], `${here}.`);
    if (block.type === 'text' && !block.text?.trim()) yield `${here}: text content blocks must be non-empty`;
    if (/\p{Surrogate}/u.test(block.text ?? block.content)) yield `${here}: not valid JSON: unpaired surrogate`;
    if (block.type === 'thinking' && block.signature !== sign(body, position, block.thinking)) {
      yield `${here}: Invalid signature in thinking block`;
    }
    if (block.type === 'tool_use' && (typeof block.input !== 'object' || !block.input || Array.isArray(block.input))) {
      yield `${here}.input: Input should be a valid dictionary`;
    }
    if (block.type !== 'tool_result') continue;
    if (!open.delete(block.tool_use_id)) yield `${here}: unexpected tool_use_id ${block.tool_use_id}`;
    if (index > 0 && blocks[index - 1].type !== 'tool_result') yield `${here}: tool_result blocks must come first`;
    if (block.is_error && !block.content?.length) yield `${here}: content cannot be empty if is_error is true`;
  }
  if (position === body.messages.length - 1) blocks.forEach((block) => block.type === 'tool_use' && open.add(block.id));
  if (open.size > 0) yield `${at}: tool_use ids were found without tool_result blocks: ${[...open].join(', ')}`;
}

function* toolFaults({ tools = [], tool_choice, thinking, model }: any): Generator<string> {
  for (const [index, tool] of tools.entries()) {
    yield* extraFields(tool, TOOL_FIELDS, `tools.${index}.`);
    if (!/^[\w-]{1,128}$/.test(tool.name ?? '')) yield `tools.${index}.name: invalid name`;
    if ((tool.type ?? 'custom') === 'custom' && tool.input_schema?.type !== 'object') {
      yield `tools.${index}.input_schema.type: Input should be 'object'`;
    }
    if (tool.strict) yield* schemaFaults(tool.input_schema, `tools.${index}.input_schema`);
  }
  if (new Set(tools.map((tool: any) => tool.name)).size < tools.length) yield 'tools: Tool names must be unique';
  if (['any', 'tool'].includes(tool_choice?.type) && (isStrictModel(model) || thinking?.type === 'enabled')) {
    yield 'tool_choice: forced tool use is not supported with this model or with thinking';
  }
}

function* schemaFaults(schema: any, at: string): Generator<string> {
  for (const keyword of UNSUPPORTED_KEYWORDS) if (keyword in schema) yield `${at}: '${keyword}' is not supported`;
  if (schema.minItems > 1) yield `${at}: 'minItems' other than 0 or 1 is not supported`;
  if (schema.$ref === '#') yield `${at}: recursive schemas are not supported`;
  if (!words('type anyOf allOf enum const $ref').some((key) => key in schema)) yield `${at}: a type is required`;
  if (schema.type === 'object' && schema.additionalProperties !== false) {
    yield `${at}: 'additionalProperties' must be set to false`;
  }
  if (schema.items) yield* schemaFaults(schema.items, `${at}.items`);
  for (const group of ['properties', '$defs', 'anyOf', 'allOf']) {
    for (const [name, part] of Object.entries(schema[group] ?? {})) {
      if (group === '$defs' && JSON.stringify(part).includes(`"#/$defs/${name}"`)) {
        yield `${at}: recursive schemas are not supported`;
      }
      yield* schemaFaults(part, `${at}.${group}.${name}`);
    }
  }
}
