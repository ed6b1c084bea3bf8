// The missions that faults are thrown at. Their commands write to a ledger as they start and end.
import { DUEL_FILES, duelScript, duelTasks } from '../../test/support/duel';
import type { ModelRequest, ModelScript } from '../../test/support/model-stand-in';
import type { Random } from '../../test/support/random';

export const HEARTBEAT_TIMEOUT = 3000;
/** An agent whose rival was stopped goes on alone after this. */
const DUEL_PATIENCE = 10_000;
const COUNTER_STEPS = 4;
const ITEMS = ['a', 'b'];

const SERVER_IS_UP = '! flock -n -s server.lock true';

const SETTINGS = {
  heartbeatTimeout: HEARTBEAT_TIMEOUT,
  killGrace: 200,
  // An agent may be parked in a call to the model for long.
  staleThreshold: 0,
  maxRetries: 100,
  retryDelay: 0,
  resolver: 'rules',
  maxResolutionAttempts: 100,
};

export interface Workload {
  document: { name: string; settings: object; resources?: object; tasks: object[] };
  files: Record<string, string>;
  model: ModelScript;
  /** The pieces of work that each task must finish, by their names in the ledger. */
  pieces: Record<string, string[]>;
  /** How often an agent asked for a turn that it had already gone past. */
  rewinds: () => number;
}

const note = (word: string, piece: string) => `echo "${word} ${piece} $UNKNOT_RUN" >> ledger`;
const recorded = (piece: string, ...work: string[]) =>
  ['set -e', note('start', piece), ...work, note('end', piece)].join('\n');

const SHARED = { p: { scope: 'project' }, q: { scope: 'project' } };

/** The kernel is the witness: a file lock lasts until the last process that has the file open is gone. */
const witnessed = (name: string, folder: string) =>
  `exec ${name === 'p' ? 8 : 9}> '${folder}/${name}'; flock -n ${name === 'p' ? 8 : 9} || echo "${name} $UNKNOT_RUN" >> '${folder}/twice'`;

/** Takes both locks of the project, with time between them for another mission to close a cycle. */
const takeShared = (order: string[], folder: string) =>
  order.flatMap((name) => [`unknot lock acquire ${name}`, witnessed(name, folder), 'sleep 1']);

/** Contends with the other missions for the project's locks, in the opposite order. `folder` is common to all. */
export function rival(folder: string): Workload {
  const tasks = [
    { title: 'takes', run: recorded('takes', ...takeShared(['q', 'p'], folder)) },
    {
      title: 'declares',
      dependsOn: ['takes'],
      resources: ['p', 'own'],
      run: recorded('declares', witnessed('p', folder), 'sleep 2'),
    },
    { title: 'again', dependsOn: ['declares'], run: recorded('again', ...takeShared(['q', 'p'], folder)) },
  ];
  return {
    document: { name: 'rival', settings: SETTINGS, resources: SHARED, tasks },
    files: {},
    model: () => '',
    pieces: Object.fromEntries(tasks.map(({ title }) => [title, [title]])),
    rewinds: () => 0,
  };
}

/** The two agents that end in a rollback. `mark` is in every prompt, and in the arguments of every process. */
export function duelOnly(mark: string, beforeDeadlock?: () => unknown): Workload {
  return {
    document: { name: 'duel', settings: SETTINGS, tasks: duelTasks(mark) },
    files: DUEL_FILES,
    model: duelScript(beforeDeadlock, beforeDeadlock ? undefined : DUEL_PATIENCE),
    pieces: {},
    rewinds: () => 0,
  };
}

/** One of everything: a graph, lock cycles, a failure to absorb, a hang, side effects, a job, and agents. */
export function mixed(mark: string, random: Random, folder: string): Workload {
  // `mark` is a number, so this is a long sleep that can be told from any other.
  const hang = `sleep ${mark}`;
  const work = () => `(trap "" TERM; exec ${hang}) & sleep ${(0.3 + 2 * random.next()).toFixed(1)}`;
  const shell = (title: string, more: object, ...lines: string[]) => ({
    title,
    run: recorded(title, ...lines),
    ...more,
  });
  const lockBoth = (own: string, other: string) =>
    shell(
      `lock-${own}`,
      {},
      `unknot lock acquire ${own}; touch has-${own}`,
      `for _ in $(seq 50); do [ -e has-${other} ] || sleep 0.2; done`,
      `unknot lock acquire ${other}`,
    );
  const steps = Array.from({ length: 4 }, (_, index) => `step-${index}`);
  const commands = [
    ...steps.map((title, index) =>
      shell(title, { dependsOn: steps.slice(0, index).filter(() => random.chance(0.6)) }, work()),
    ),
    lockBoth('a', 'b'),
    lockBoth('b', 'a'),
    ...steps
      .slice(0, 2)
      .map((step) => shell(`share-${step}`, { dependsOn: [step] }, ...takeShared(['p', 'q'], folder), work())),
    shell('absorber', { dependsOn: ['broken'], onDependencyFailure: 'absorb' }, work()),
    shell(
      'hanger',
      random.pick([{ maxDuration: 2000 }, { staleThreshold: 1000 }]),
      `! mkdir hung || { ${work()}; ${hang}; }`,
    ),
    // It would wait for ever if the service were not started again after a fault.
    shell('user', { requires: ['server'] }, `until ${SERVER_IS_UP}; do sleep 0.1; done`, work()),
    shell('tidy', { always: true, dependsOn: ['user', 'each', 'never'] }),
    shell('publish', { sideEffects: true, dependsOn: [random.pick(steps)] }, work()),
  ];

  const counts = Array.from({ length: COUNTER_STEPS }, (_, index) => `count-${index}`);
  let furthest = 0;
  let rewinds = 0;
  const counter = ({ turn, body }: ModelRequest) => {
    if (turn < furthest) rewinds++;
    furthest = turn;
    const results = body.messages
      .flatMap(({ content }: any) => content)
      .filter(({ type }: any) => type === 'tool_result');
    const piece = counts[results.filter((result: any) => !result.is_error).length];
    return piece ? { tools: [{ name: 'bash', input: { command: recorded(piece, `(${work()})`) } }] } : 'Counted.';
  };

  const duel = duelOnly(mark);
  const tasks = [
    ...commands,
    { title: 'broken', maxRetries: 0, dependsOn: [steps[0]], run: 'exit 1' },
    { title: 'server', run: `exec 7> server.lock; flock 7; exec ${hang}`, service: { ready: SERVER_IS_UP } },
    {
      title: 'list',
      run: `echo 'items=${JSON.stringify(ITEMS)}' > "$UNKNOT_OUTPUT"`,
      outputs: { items: { type: 'array' } },
    },
    { title: 'each', forEach: '{{ tasks.list.outputs.items }}', run: recorded('item-{{ item }}', work()) },
    { title: 'never', if: 'tasks.list.outputs.items.length == 0', run: 'exit 1' },
    { title: 'counter', description: `Count. ${mark}` },
    ...duel.document.tasks,
  ];
  return {
    document: { name: 'mixed', settings: SETTINGS, resources: SHARED, tasks },
    files: duel.files,
    model: (request) => (request.prompt.includes('Count.') ? counter(request) : duel.model(request)),
    pieces: {
      ...Object.fromEntries(commands.map(({ title }) => [title, [title]])),
      ...Object.fromEntries(ITEMS.map((item) => [`each[${item}]`, [`item-${item}`]])),
      counter: counts,
    },
    rewinds: () => rewinds,
  };
}
