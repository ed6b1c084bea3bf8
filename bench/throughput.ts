// Unknot against the floor, in turns on one server.
import { deadlockWorkflowId, taskWorkflowId } from '../src/core/ids';
import { median, ms, percent, times } from './figures';
import { fanOut, range, withRig, type Rig } from './rig';

const SLOTS = 16;

const chainOf = (size: number) => ({
  tasks: range(size).map((index) => ({ title: `t${index}`, run: 'true', dependsOn: index ? [`t${index - 1}`] : [] })),
});

async function compare(rig: Rig, document: any, atOnce: number, rounds: number, copies = 1) {
  const size = document.tasks.length;
  await rig.floor(50, SLOTS);
  await rig.run(fanOut(50));
  const pairs = [];
  for (let round = 0; round < rounds; round++) {
    pairs.push({ floor: await rig.floor(size, atOnce, copies), unknot: await rig.run(document, copies) });
  }
  const floor = median(pairs.map((pair) => pair.floor.time)) / size / copies;
  const unknot = median(pairs.map((pair) => pair.unknot.time)) / size / copies;
  return { figure: `${ms(unknot)} a task; floor ${ms(floor)}: ${times(unknot / floor)}`, last: pairs.at(-1)! };
}

/** Events and workflow tasks for each task: its share of the parent's, and its own. */
async function historyCost(rig: Rig, parentId: string, childId: string, size: number) {
  const [parent, child] = [(await rig.historiesOf(parentId)).flat(), (await rig.historiesOf(childId)).flat()];
  const tasksIn = (events: typeof parent) =>
    events.filter((event) => event.workflowTaskCompletedEventAttributes).length;
  const events = parent.length / size + child.length;
  return `${events.toFixed(1)} and ${(tasksIn(parent) / size + tasksIn(child)).toFixed(1)}`;
}

async function costs(rig: Rig, { floor, unknot }: Awaited<ReturnType<typeof compare>>['last'], size: number) {
  const ours = await historyCost(rig, unknot.id, taskWorkflowId(unknot.id, 't1', 1), size);
  return `${ours}; floor ${await historyCost(rig, floor.id, `${floor.id}/1`, size)}`;
}

export const chain = () =>
  withRig(async (rig) => {
    const { figure, last } = await compare(rig, chainOf(50), 1, 5);
    return [
      ['A chain of 50', figure, 'at most 1.8 ×'],
      ['Its history events and workflow tasks, a task', await costs(rig, last, 50), ''],
    ];
  });

export const fan = () =>
  withRig(async (rig) => {
    const { figure, last } = await compare(rig, fanOut(500), SLOTS, 3);
    const count = async (id: string) => (await rig.historiesOf(id)).flat().length;
    const watching = await count(deadlockWorkflowId(last.unknot.id));
    const working = (await count(last.unknot.id)) + 500 * (await count(taskWorkflowId(last.unknot.id, 't1', 1)));
    return [
      ['A fan-out of 500', figure, 'at most 2.2 ×'],
      ['Its history events and workflow tasks, a task', await costs(rig, last, 500), ''],
      ["The deadlock workflow's share of its history events", percent(watching / (watching + working)), ''],
      [
        'The time that scans were under way, of its run time',
        percent((await scanTime(rig, last.unknot.id)) / last.unknot.time),
        'under 5%',
      ],
    ];
  });

/** From each timer to the next, waiting included. Tasks run meanwhile, so this bounds the cost from above. */
async function scanTime(rig: Rig, missionId: string) {
  let [total, since] = [0, 0];
  for (const event of (await rig.historiesOf(deadlockWorkflowId(missionId))).flat()) {
    const at = Number(event.eventTime!.seconds) * 1000 + event.eventTime!.nanos! / 1e6;
    if (event.timerFiredEventAttributes) since = at;
    else if (event.timerStartedEventAttributes && since) total += at - since;
  }
  return total;
}

export const many = () =>
  withRig(async (rig) => {
    const { figure } = await compare(rig, fanOut(10), 10, 1, 100);
    return [['100 missions of 10 tasks at once, all completed', figure, 'at most 2.5 ×']];
  });
