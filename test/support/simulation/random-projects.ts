// Missions that share locks, drawn from a seed.
import { whyOf } from '../../../src/core/mission/views/why';
import { seeded, type Random } from '../random';
import { SimulatedProject } from './project';
import { help, meddle, randomActs, randomAmendment, randomMission } from './random-missions';

/** Runs the missions of this seed to their ends. Throws if a promise is broken. */
export function simulateProject(seed: number) {
  const random = seeded(seed);
  const project = new SimulatedProject(random);
  const leaning = { locks: random.pick([0.4, 0.7]), failures: random.pick([0, 0.1, 0.3]) };
  const flow = random.pick([0, 0, 0.15]);
  const projectConcurrency = random.pick([undefined, undefined, undefined, 1, 3]);
  const shared = { scope: 'project' };
  const resources = { x: shared, y: random.pick([shared, {}]), pool: { capacity: 3, ...random.pick([shared, {}]) } };
  try {
    for (const missionId of ['a', 'b', 'c', 'd'].slice(random.below(3))) {
      const ids = Array.from({ length: 2 + random.below(2) }, (_, index) => `t${index}`);
      const document = randomMission(random, ids, flow);
      const actsOf = (id: string) => randomActs(random, ids, id, leaning);
      project.start(
        missionId,
        { ...document, resources, settings: { ...document.settings, projectConcurrency } },
        { actsOf, failingStops: 0.5 },
      );
    }
    runToEnd(project, random, { meddling: random.pick([0, 0.3, 1]), terminations: random.pick([0, 0, 0.01]), flow });
    return project;
  } catch (error) {
    throw new Error(`Seed ${seed}: ${(error as Error).stack}`, { cause: error });
  }
}

function runToEnd(project: SimulatedProject, random: Random, { meddling, terminations, flow }: Record<string, number>) {
  for (let turns = 0; ; turns++) {
    if (turns > 50_000) throw new Error('it goes round in circles');
    const running = [...project.missions.values()].filter(({ isOver }) => !isOver);
    const simulation = random.pick(running);
    const isEarly = turns < 3000;
    const person = { edits: 0.005, amendment: () => randomAmendment(random, simulation, flow) };
    if (isEarly && random.chance(terminations)) project.terminateLocks();
    else if (random.chance(0.005)) project.continueLocksAsNew();
    // A cancel would end a livelock too, so people stop meddling after a while.
    else if (simulation && isEarly && random.chance(meddling) && meddle(simulation, random, person, turns)) continue;
    else if (project.network.turn() || project.sweep()) continue;
    else if (!simulation) break;
    else atRest(project, random);
  }
  if (project.table().length > 0) throw new Error(`Promise 6: left behind: ${JSON.stringify(project.table())}`);
}

function atRest(project: SimulatedProject, random: Random) {
  const running = [...project.missions.values()].filter(({ isOver }) => !isOver);
  for (const simulation of running) simulation.checkRest();
  const stuck = [...project.stuckTasks()];
  if (stuck.length > 0) throw new Error(`Promise 4: the deadlock of ${stuck} was missed`);
  if (random.chance(0.3) && random.pick(running).skipToTimer()) return;
  if (running.some((each) => help(each, random)) || running.some((each) => each.skipToTimer())) return;
  const waits = running.flatMap(({ mission }) =>
    whyOf(mission).map(({ taskId, reason }) => `${mission.data.missionId}: ${taskId} ${reason}`),
  );
  throw new Error(`Promise 4: it hangs:\n${waits.join('\n')}`);
}
