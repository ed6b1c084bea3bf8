// What to write instead of a key that another tool has, or that belongs in another part of the file.
import { Document, isCollection } from 'yaml';
import { agentSchema } from '../core/plan/schema/agent';
import { settingsSchema } from '../core/plan/schema/settings';
import { taskSchema } from '../core/plan/schema/task';
import { childOf, isMapping } from './plain-data';
import { fold, nearest } from './suggest';

export interface Hint {
  /** The end of the message. */
  advice: string;
  /** Keys beside it that are missing only because of this mistake. */
  replaces: string[];
}

type Answer = (value: unknown) => Hint;
type Words = Map<string, Answer>;

const MAX_FORM_LENGTH = 160;

const rename =
  (key: string, ...also: string[]): Answer =>
  () => ({ advice: `did you mean "${key}"?`, replaces: [key, ...also] });

const explain =
  (advice: string | ((value: unknown) => string), ...replaces: string[]): Answer =>
  (value) => ({ advice: typeof advice === 'string' ? advice : advice(value), replaces });

/** `key: value` on one line, with the user's own value unless that is too long to read in a message. */
function form(key: string, value: unknown, short = '…'): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  if (isCollection(document.contents)) document.contents.flow = true;
  const text = document.toString({ lineWidth: 0, flowCollectionPadding: false }).trim();
  return `${key}: ${text.length > MAX_FORM_LENGTH || /\p{Cc}/u.test(text) ? short : text}`;
}

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);
const checks = (value: unknown): string =>
  form(
    'expectations',
    listOf(value).map((command) => ({ type: 'test', command: typeof command === 'string' ? command : 'COMMAND' })),
    '[{type: test, command: …}]',
  );
const setting = (key: string): Answer =>
  explain((value) => `write ${form('settings', { [key]: value }, `{${key}: …}`)}`);

/** `{a: {…}}` as `[{name: a, …}]`. */
function named(value: unknown, key: string, fields: (item: unknown) => object): unknown {
  return isMapping(value) ? Object.entries(value).map(([name, item]) => ({ [key]: name, ...fields(item) })) : value;
}

const asTeam = (value: unknown): string =>
  `agents are a list, each with its name: ${form(
    'team',
    // An agent's variables and headers may be secrets, which a message must not repeat.
    named(value, 'name', (agent) =>
      Object.fromEntries(Object.entries(Object(agent)).map(([key, part]) => [key, isMapping(part) ? '…' : part])),
    ),
    '[{name: NAME, …}]',
  )}`;

const asParameters = (value: unknown): string =>
  `declare them as a list, ${form(
    'parameters',
    named(value, 'name', (item) =>
      isMapping(item) ? item : { ...(typeof item !== 'string' && { type: typeof item }), default: item },
    ),
    '[{name: NAME, default: VALUE}]',
  )}, and set one with --param NAME=VALUE`;

const AS_TASKS = 'tasks are a list, each with its title: tasks: [{title: NAME, run: COMMAND}]';
const AS_CLEAN_UP = 'clean-up is a task of its own: {title: Tidy, run: COMMAND, dependsOn: [LAST TASK], always: true}';
const AS_LOOP = 'the agent gets the failed checks to fix, up to settings.maxFixAttempts times';

function asService(value: unknown): string {
  const [title = 'NAME', service] = (isMapping(value) && Object.entries(value)[0]) || [];
  const run = childOf(service, 'run') ?? childOf(service, 'command') ?? 'COMMAND';
  const task = { title, run, service: { ready: childOf(service, 'ready') ?? 'CHECK' } };
  const short = '{title: NAME, run: COMMAND, service: {ready: CHECK}}';
  return `${form('a service is a task of its own', task, short)}; give the tasks that use it ${form('requires', [title])}`;
}

function asForEach(value: unknown): string {
  const lists = childOf(value, 'matrix') ?? value;
  const [key = 'KEY'] = isMapping(lists) ? Object.keys(lists) : [];
  return `write ${form('forEach', lists, '{KEY: […]}')}, and {{ item.${key} }} for the value`;
}

function asLimit(value: unknown): string {
  if (typeof value === 'number')
    return `to limit the tasks that run at once, write settings: {maxConcurrency: ${value}}`;
  const name = childOf(value, 'group') ?? value;
  const lock = typeof name === 'string' ? name : 'NAME';
  return `write ${form('resources', [lock])} on the tasks that must take turns; to share it between missions, also declare ${form('resources', { [lock]: { scope: 'project' } })} beside tasks`;
}

/** Other tools count a bare number in seconds or minutes, where it is milliseconds here. */
const timeLimit = (write: (limit: unknown) => string, ...replaces: string[]): Answer =>
  explain(
    (value) =>
      typeof value === 'number'
        ? `write ${write(`${value}s`)}, or with m for minutes; a bare number is milliseconds`
        : `write ${write(value)}`,
    ...replaces,
  );

function words(table: Record<string, Answer>): Words {
  return new Map(Object.entries(table).flatMap(([keys, answer]) => keys.split(' ').map((key) => [fold(key), answer])));
}

const IN_A_TASK = words({
  name: rename('title'),
  'command cmd script bash': rename('run'),
  'prompt instructions': rename('description', 'run'),
  'agent assignee': rename('assignTo'),
  'needs depends': explain(
    (value) => `write ${form('requires', listOf(value), '[…]')}: tasks that come first and must succeed`,
  ),
  'deps dependencies after': rename('dependsOn'),
  'retries retry': explain((value) => `write maxRetries: ${typeof value === 'number' ? value : 'N'}`),
  timeout: timeLimit((limit) => form('maxDuration', limit)),
  'timeout-minutes': explain((value) => `write maxDuration: ${typeof value === 'number' ? value : 'N'}m`),
  'cwd dir working-directory': rename('workDir'),
  'variables vars': rename('env'),
  'matrix strategy': explain(asForEach, 'forEach'),
  'fan_out with_items items': explain(
    'write forEach: with a list or an output, and {{ item }} for the value',
    'forEach',
  ),
  'when condition preconditions': explain(
    "write if: with a condition, such as params.NAME or tasks.ID.status == 'done'",
  ),
  'finally handler_on cleanup': explain(AS_CLEAN_UP),
  trigger_rule: explain('always: true runs a task even if its dependencies failed'),
  'continue-on-error allow_failure': explain(
    'give the tasks that follow it dependsOn and onDependencyFailure: absorb, and they go on when it fails',
  ),
  services: explain(asService),
  'ready healthcheck': explain((value) => `write ${form('service', { ready: value }, '{ready: CHECK}')}`),
  'verify check checks': explain((value) => `write ${checks(value)}`),
  'until loop': explain((value) => `write ${checks(value)}; ${AS_LOOP}`),
  maxIterations: explain(
    (value) =>
      `an agent goes on until its expectations pass; write settings: {maxFixAttempts: ${typeof value === 'number' ? value : 'N'}} at the top`,
  ),
  output_format: explain('write outputs: {NAME: a JSON Schema}', 'outputs'),
  'params parameters inputs with': explain('declare parameters at the top of the file, and write {{ NAME }} here'),
  'concurrency mutex lock locks': explain((value) =>
    typeof value === 'number'
      ? `to run ${value} at once, write resources: {NAME: {capacity: ${value}}} at the top and resources: [NAME] here`
      : `write ${form('resources', listOf(childOf(value, 'group') ?? value), '[NAME]')}: tasks that name the same resource take turns`,
  ),
  agents: explain('a task has one agent: write assignTo: NAME, and list the agents under team at the top'),
  steps: explain('a task has one command or script: write the steps as the lines of run, or as tasks', 'run'),
  uses: explain('there are no actions; write the command under run', 'run'),
  'runs-on container image': explain('a task runs on the machine of the worker; remove it'),
});

const IN_SETTINGS = words({
  retries: rename('maxRetries'),
  timeout: timeLimit((limit) => form('taskTimeout', limit)),
  'concurrency parallelism max_parallel': rename('maxConcurrency'),
  maxIterations: rename('maxFixAttempts'),
  cwd: rename('workDir'),
  model: rename('agentModel'),
  'env variables': explain("write variables: at the top of the mission's file"),
  'agents team': explain('write team: at the top of the file, as a list of agents'),
});

const PARAMETERS = { 'params inputs args': explain(asParameters, 'parameters') };

const AT_THE_TOP = words({
  ...PARAMETERS,
  title: rename('name'),
  'steps jobs nodes': (value) => (isMapping(value) ? explain(AS_TASKS, 'tasks') : rename('tasks'))(value),
  'agents agent': (value) =>
    (Array.isArray(value) ? rename('team') : explain(asTeam, 'team'))(
      typeof value === 'string' ? { [value]: {} } : value,
    ),
  'env vars': explain('write variables: for values that every command gets, or env: on a task or an agent'),
  'services service': explain(asService),
  'finally handler_on cleanup': explain(AS_CLEAN_UP),
  concurrency: explain(asLimit),
  'parallelism max_parallel': setting('maxConcurrency'),
  retries: setting('maxRetries'),
  maxIterations: setting('maxFixAttempts'),
  model: setting('agentModel'),
  cwd: setting('workDir'),
  timeout: timeLimit((limit) => `${form('deadline', limit)} for the mission, or settings.taskTimeout for each attempt`),
  'on cron triggers': explain('a mission starts with "unknot run", or by schedule: with a cron expression'),
  defaults: rename('settings'),
  'matrix strategy': explain((value) => `on the task to repeat, ${asForEach(value)}`),
  'verify until': explain((value) => `on the task to check, write ${checks(value)}`),
  when: explain('write if: on each task that it applies to'),
  needs: explain('write requires: on a task; a mission does not wait for another'),
  prompt: explain('write description: on a task for an agent'),
});

const IN_AN_AGENT = words({
  'prompt instructions system': rename('systemPrompt'),
  'run cmd': rename('command'),
  tools: rename('allowedTools'),
  'provider cli': rename('preset'),
  maxIterations: rename('maxTurns'),
  'id title': rename('name'),
});

const keyIn = (schema: { shape: object }, key: string): string | undefined =>
  Object.keys(schema.shape).find((name) => fold(name) === fold(key));

function elsewhereThanTask(key: string, value: unknown): Hint | undefined {
  if (keyIn(agentSchema, key)) return explain('it belongs to an agent under team, which assignTo names')(value);
  const name = keyIn(settingsSchema, key);
  return name ? explain(`it holds for all tasks: ${setting(name)(value).advice} at the top`)(value) : undefined;
}

function elsewhereThanTop(key: string, value: unknown): Hint | undefined {
  const name = keyIn(settingsSchema, key);
  if (name) return (isMapping(value) ? explain('move it under settings') : setting(name))(value);
  return keyIn(taskSchema, key) ? explain('it belongs to a task, under tasks')(value) : undefined;
}

/** Each part of a file is known by a key that only it has. */
const PARTS: [string, Words, typeof elsewhereThanTop?][] = [
  ['dependsOn', IN_A_TASK, elsewhereThanTask],
  ['tasks', AT_THE_TOP, elsewhereThanTop],
  ['taskTimeout', IN_SETTINGS],
  ['systemPrompt', IN_AN_AGENT],
  ['author', words(PARAMETERS)],
  ['command', words({ 'run cmd script': rename('command') })],
];

/** For a `key` that is none of the `known` keys of its mapping. */
export function hintFor(key: string, value: unknown, known: string[]): Hint | undefined {
  const respelled = known.find((name) => fold(name) === fold(key));
  if (respelled) return rename(respelled)(value);
  const [, table, elsewhere] = PARTS.find(([mark]) => known.includes(mark)) ?? [];
  const hint = table?.get(fold(key))?.(value) ?? elsewhere?.(key, value);
  if (hint) return hint;
  const guess = nearest(key, known);
  return guess === undefined ? undefined : rename(guess)(value);
}

/** For a `value` at `key`, where a list belongs. */
export function listHint(key: unknown, value: unknown): string | undefined {
  if (typeof key !== 'string') return undefined;
  if (key === 'expectations' && typeof value === 'string') return `write ${checks(value)}`;
  if (key === 'tasks') return AS_TASKS;
  if (!isMapping(value)) return `write ${form(key, [value], '[…]')}`;
  if (key === 'team' && !('name' in value)) return asTeam(value);
  if (key === 'parameters' && !('name' in value)) return asParameters(value);
  return 'start each item with "- "';
}
