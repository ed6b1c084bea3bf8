// Large and wide missions, and the graphs of public projects.
import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { deadlockWorkflowId } from '../src/core/ids';
import { publicGraphs, type PublicGraph } from '../test/support/public-graphs';
import { seeded } from '../test/support/random';
import { count, median, ms, seconds, times } from './figures';
import { absorbing } from './latency';
import { eventsOf, fanOut, range, withRig, type Rig } from './rig';

const SLOTS = 16;

async function longestHistory(rig: Rig, missionId: string) {
  const runs = [...(await rig.historiesOf(missionId)), ...(await rig.historiesOf(deadlockWorkflowId(missionId)))];
  return Math.max(...runs.map((events) => events.length));
}

/** `work` can ask for the worker's peak resident memory so far. */
function withPeak<T>(work: (rig: Rig, peak: () => string) => Promise<T>) {
  return withRig((rig) => {
    let peak = 0;
    const residentKb = () => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(rig.workerPid)]));
    const sampler = setInterval(() => (peak = Math.max(peak, residentKb())), 1000);
    return work(rig, () => `${count(peak / 1024)} MB`).finally(() => clearInterval(sampler));
  });
}

export const growth = () =>
  withPeak(async (rig, peak) => {
    await rig.run(fanOut(50));
    const smalls = [await rig.run(fanOut(500)), await rig.run(fanOut(500))];
    const before = statSync(rig.database).size;
    const { time, afterwards, id } = await rig.run(fanOut(5000));
    const grown = statSync(rig.database).size - before;
    smalls.push(await rig.run(fanOut(500)));
    const small = median(smalls.map((each) => each.time)) / 500;
    return [
      [
        'Time a task, 500 and 5,000 tasks',
        `${ms(small)}, ${ms(time / 5000)}: ${times(time / 5000 / small)}`,
        'at most 1.3 ×',
      ],
      ["The worker's peak memory, archiving included", peak(), 'under 1 GB'],
      ['The longest history', `${count(await longestHistory(rig, id))} events`, 'at most 10,000'],
      ['Archiving the 5,000 tasks, after the result', seconds(afterwards), ''],
      ["Temporal's database, a task", `${count(grown / 5000 / 1024)} KB`, ''],
    ];
  });

export const items = () =>
  withPeak(async (rig, peak) => {
    const run = (item: string) => `printf 'text=%02048d' ${item} > "$UNKNOT_OUTPUT"`;
    const each = (size: number) => ({
      tasks: [{ title: 't', forEach: range(size), run: run('{{ item }}'), outputs: ['text'] }],
    });
    await rig.run(each(50));
    const { time, mission } = await rig.run(each(5000));
    const memory = peak();
    const texts = (await mission.status()).tasks[0].outputs!.text as string[];
    if (!range(5000).every((index) => texts[index] === String(index).padStart(2048, '0')))
      throw new Error('Outputs were lost');
    // It runs the same commands, but declares no outputs, so it stores none.
    const written = await rig.run({
      tasks: range(5000).map((index) => ({ title: `t${index}`, run: run(`${index}`) })),
    });
    return [
      [
        'Time a task: `forEach` over 5,000 items with 2 KB of outputs each, and 5,000 written-out tasks with none',
        `${ms(time / 5000)}, ${ms(written.time / 5000)}: ${times(time / written.time)}`,
        'at most 1.2 ×',
      ],
      ["The worker's peak memory for the `forEach`, archiving included", memory, 'under 1 GB'],
    ];
  });

export const wide = () =>
  withRig(
    async (rig) => {
      const measure = async (work: string, tasks: object[]) => {
        const asked = rig.model.requests.length;
        const { id } = await rig.run({ tasks });
        const tokens = rig.model.requests.slice(asked).map(({ inputTokens }) => inputTokens);
        const history = `longest history ${count(await longestHistory(rig, id))} events`;
        return [work, `model calls: ${tokens.length}, of up to ${count(Math.max(...tokens))} tokens; ${history}`, ''];
      };
      const ids = range(2000).map((index) => `t${index}`);
      const talkative = (title: string, index: number) => ({ title, run: `seq 1000; exit ${index % 2}` });
      return [
        await measure('An agent behind 2,000 tasks that print 4 KB, half of which fail', [
          ...ids.map(talkative),
          { title: 'Sum up', description: 'Sum up.', dependsOn: ids },
        ]),
        await measure('One failure that blocks 2,000 tasks', [
          { title: 'root', run: 'false' },
          ...ids.map((title) => ({ title, run: 'true', dependsOn: ['root'] })),
        ]),
      ];
    },
    ({ outputKeys }) => (outputKeys.length > 0 ? absorbing() : 'Done.'),
  );

/** Seconds from 1 to 5: the source's own costs where it has them, and seeded otherwise. */
function durationsOf({ tasks }: PublicGraph) {
  const random = seeded(1);
  const most = Math.max(...tasks.map(({ cost = 0 }) => cost));
  return new Map(
    tasks.map(({ id, cost }) => [id, Math.round(100 + 400 * (most ? cost! / most : random.next())) / 100]),
  );
}

function lowerBound({ tasks }: PublicGraph, durations: Map<string, number>, slots: number) {
  const dependencies = new Map(tasks.map(({ id, dependsOn }) => [id, dependsOn]));
  const ends = new Map<string, number>();
  const endOf = (id: string): number => {
    if (!ends.has(id)) ends.set(id, durations.get(id)! + Math.max(0, ...dependencies.get(id)!.map(endOf)));
    return ends.get(id)!;
  };
  const work = [...durations.values()].reduce((sum, each) => sum + each);
  return 1000 * Math.max(work / slots, ...tasks.map(({ id }) => endOf(id)));
}

/** The graph as a mission's tasks, and the least time that they can take. */
export function sleepingGraph(graph: PublicGraph, slots: number) {
  const durations = durationsOf(graph);
  const tasks = graph.tasks.map(({ id, dependsOn }) => ({ title: id, dependsOn, run: `sleep ${durations.get(id)}` }));
  return { tasks, bound: lowerBound(graph, durations, slots) };
}

function checkOrder(events: any[]) {
  const done = new Set();
  for (const { to, task } of events.filter(({ event }) => event === 'task:transition').map(({ data }) => data)) {
    if (!task.dependsOn.every((id: string) => done.has(id))) throw new Error(`${task.id} started too early`);
    if (to === 'done') done.add(task.id);
  }
}

export const graphs = () =>
  withRig(async (rig) => {
    const rows = [];
    await rig.floor(50, SLOTS);
    await rig.run(fanOut(50));
    for (const graph of publicGraphs()) {
      const { tasks, bound } = sleepingGraph(graph, SLOTS);
      const { time, mission } = await rig.run({ tasks });
      checkOrder(await eventsOf(mission));
      const floor = await rig.floorGraph(tasks, SLOTS);
      const figure = `${seconds(time)}; bound ${seconds(bound)}: ${times(time / bound)}; floor ${times(floor / bound)}`;
      rows.push([`The graph ${graph.name}, ${tasks.length} tasks`, figure, 'at most 1.15 ×']);
    }
    return rows;
  });
