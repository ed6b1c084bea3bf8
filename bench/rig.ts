// One tuned Temporal server with its database on disk, as the embedded one is, and a worker each for Unknot and the floor.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { connect, type Mission } from '../src/client';
import { deadlockWorkflowId } from '../src/core/ids';
import { project } from '../test/support/cli';
import { tempFolder } from '../test/support/folders';
import { startModel, type ModelScript } from '../test/support/model-stand-in';
import { startTemporal } from '../test/support/temporal';
import { timed } from './figures';
import type { FloorTask } from './floor/workflows';

export type Rig = Awaited<ReturnType<typeof startRig>>;

export async function withRig<T>(work: (rig: Rig) => Promise<T>, script: ModelScript = () => 'Done.') {
  const rig = await startRig(script);
  try {
    return await work(rig);
  } finally {
    await rig.close();
  }
}

async function startRig(script: ModelScript) {
  const database = join(tempFolder(), 'temporal.db');
  const [temporal, model] = await Promise.all([startTemporal({ dbFilename: database }), startModel(script)]);
  const cli = await project({}, { TEMPORAL_ADDRESS: temporal.address, ...model.env });
  const floorWorker = fork(join(__dirname, 'floor', 'worker.ts'), [temporal.address]);
  const [worker] = await Promise.all([cli.worker(), once(floorWorker, 'message')]);
  const unknot = await connect({ folder: cli.folder, env: cli.env, worker: false });
  const { client } = temporal;

  const start = (document: any) =>
    unknot.start({ ...document, settings: { maxRetries: 0, workDir: tempFolder(), ...document.settings } });

  /** Returns once it is archived too, so that this does not weigh on the next measurement. */
  const settle = (mission: Mission) => client.workflow.getHandle(deadlockWorkflowId(mission.id)).result();

  async function complete(document: any) {
    const mission = await start(document);
    const report = await mission.result();
    if (report.status !== 'completed') throw new Error(`Mission ${mission.id} is ${report.status}: ${report.error}`);
    return mission;
  }

  /** The events of each run of a workflow, oldest run first. */
  async function historiesOf(workflowId: string) {
    const histories = [];
    let runId = (await client.workflow.getHandle(workflowId).describe()).raw.workflowExecutionInfo!.firstRunId;
    while (runId) {
      const events = (await client.workflow.getHandle(workflowId, runId).fetchHistory()).events!;
      histories.push(events);
      runId = events.at(-1)!.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
    }
    return histories;
  }

  return {
    cli,
    client,
    model,
    database,
    workerPid: worker.child.pid!,
    start,
    settle,
    historiesOf,
    /** Times `copies` missions that start at once, from the first start to the last result. */
    async run(document: any, copies = 1) {
      let missions: Mission[] = [];
      const time = await timed(async () => {
        missions = await Promise.all(Array.from({ length: copies }, () => complete(document)));
      });
      const afterwards = await timed(() => Promise.all(missions.map(settle)));
      return { time, afterwards, id: missions[0].id, mission: missions[0] };
    },
    async floor(count: number, atOnce: number, copies = 1) {
      const ids = Array.from({ length: copies }, () => `floor-${randomUUID()}`);
      const execute = (workflowId: string) =>
        client.workflow.execute('floorParent', { taskQueue: 'floor', workflowId, args: [count, atOnce] });
      return { time: await timed(() => Promise.all(ids.map(execute))), id: ids[0] };
    },
    floorGraph(tasks: FloorTask[], slots: number) {
      const options = { taskQueue: 'floor', workflowId: `floor-${randomUUID()}`, args: [tasks, slots] };
      return timed(() => client.workflow.execute('floorGraph', options));
    },
    async close() {
      floorWorker.kill();
      await Promise.all([once(floorWorker, 'exit'), unknot.close()]);
      await cli.close();
      await Promise.all([model.close(), temporal.teardown()]);
    },
  };
}

export const range = (size: number) => Array.from({ length: size }, (_, index) => index);
export const fanOut = (size: number) => ({ tasks: range(size).map((index) => ({ title: `t${index}`, run: 'true' })) });

export async function eventsOf(mission: Mission) {
  const events: any[] = [];
  for await (const event of mission.events()) events.push({ ...event, at: Date.parse(event.ts) });
  return events;
}
