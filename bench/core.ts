// The mission's state machine alone, with no Temporal. Times are CPU time.
import { commandRefusal } from '../src/core/mission/commands';
import { save } from '../src/core/mission/restore';
import { startMission } from '../src/core/mission/start';
import type { Mission } from '../src/core/mission/state';
import { step } from '../src/core/mission/step';
import { onOutputsStored, outputsToStore } from '../src/core/mission/stored-outputs';
import { missionSchema } from '../src/core/plan/schema/mission';
import { taskSchema } from '../src/core/plan/schema/task';
import { CURRENT_RULES } from '../src/core/rules';
import { count, ms } from './figures';

const SIZES = [2500, 5000, 10_000];
const idsOf = (size: number) => Array.from({ length: size }, (_, index) => `t${index}`);

function planOf(ids: string[], more = {}) {
  const parsed = missionSchema.parse({ tasks: ids.map((title) => ({ title, run: 'true' })), ...more });
  return { ...parsed, tasks: parsed.tasks.map((task) => ({ ...task, id: task.title })) };
}

function start(plan: ReturnType<typeof planOf>) {
  const surroundings = { hostId: 'host', hasModelKey: false, hasSearchAttributes: false };
  return startMission({ missionId: 'm', plan, warnings: [], surroundings, rules: CURRENT_RULES }, 0);
}

function finish(mission: Mission, output: (taskId: string) => string = () => '') {
  for (const effect of mission.effects) {
    if (effect.type !== 'start') continue;
    const taskId = effect.assignment.spec.id;
    const result = { output: { tail: output(taskId) }, filesCreated: [], filesEdited: [] };
    step(mission, { type: 'task-ended', workflowId: effect.workflowId, taskId, result }, 0);
  }
  if (mission.data.status !== 'completed') throw new Error(`The mission is ${mission.data.status}`);
  return mission;
}

function cpuTime(work: () => void) {
  const before = process.cpuUsage();
  work();
  return ms(process.cpuUsage(before).user / 1000);
}

function gate(size: number) {
  const ids = idsOf(size);
  const qualityGates = [{ name: 'g', afterTasks: ids.slice(1), blocksTasks: [ids[0]], requireAllPassed: true }];
  const plan = planOf(ids, { qualityGates });
  return cpuTime(() => finish(start(plan)));
}

function additions(size: number) {
  const [first, ...ids] = idsOf(size);
  const mission = start(planOf([first]));
  const specs = ids.map((id, index) => ({
    ...taskSchema.parse({ title: id, run: 'true', dependsOn: [`t${index}`] }),
    id,
  }));
  return cpuTime(() => {
    for (const spec of specs) {
      const refusal = commandRefusal(mission, { type: 'add', spec });
      if (refusal) throw new Error(refusal);
      step(mission, { type: 'command', command: { type: 'add', spec } }, 0);
    }
  });
}

function stateSize(size: number) {
  const mission = finish(start(planOf(idsOf(size))), (id) => id.padEnd(2000, '.'));
  onOutputsStored(mission, `blob:m/${'0'.repeat(64)}`, Object.keys(outputsToStore(mission)!));
  return `${(JSON.stringify(save(mission)).length / 1e6).toFixed(1)} MB`;
}

function outbox(size: number) {
  const channels = { hook: { type: 'webhook', url: 'http://127.0.0.1/' } };
  const rules = [{ id: 'all', name: 'all', events: ['task:*'], channels: ['hook'] }];
  return count(
    save(finish(start(planOf(idsOf(size), { settings: { notifications: { channels, rules } } })))).data.outbox.length,
  );
}

export async function core() {
  const row = (work: string, measure: (size: number) => string, target: string) => [
    `${work}, for N = ${SIZES.map(count).join(', ')}`,
    SIZES.map(measure).join(', '),
    target,
  ];
  gate(SIZES[0]);
  return [
    row('The core alone: N tasks before a gate', gate, 'linear'),
    row('N calls of `addTask`', additions, 'linear'),
    row('State at continue-as-new after N tasks with 2 KB of output each', stateSize, 'no output in it'),
    row('Notifications kept for a channel that is down, after N tasks', outbox, 'bounded'),
  ];
}
