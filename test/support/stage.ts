// One real Temporal server, one worker process and one model stand-in for all the scenarios of a test file.
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, type Unknot } from '../../src/client';
import { catalogue } from '../../src/core/events/catalogue';
import { project, type Project, type Started } from './cli';
import { tempFolder } from './folders';
import { startModel, type ModelScript, type ModelStandIn } from './model-stand-in';
import { noteSeenEvents } from './seen-events';
import { startTemporal, type TemporalOptions } from './temporal';
import { until } from './until';

export interface SceneOptions {
  /** Plays the model from now on. */
  model?: ModelScript;
  files?: Record<string, string>;
  /** Instead of a new folder. */
  workDir?: string;
  params?: Record<string, string>;
}

/** Call it at the top of a test file. With `hasKey: false` the worker knows no model. */
export function useStage({ hasKey = true, env = {} as NodeJS.ProcessEnv, server = {} as TemporalOptions } = {}) {
  let script: ModelScript;
  const stage = {
    temporal: undefined as unknown as Awaited<ReturnType<typeof startTemporal>>,
    model: undefined as unknown as ModelStandIn,
    /** The worker's folder; its CLI talks to the same server. */
    cli: undefined as unknown as Project,
    worker: undefined as unknown as Started,
    unknot: undefined as unknown as Unknot,
    start,
    /** Runs a mission to its end. */
    run: async (document: any, options?: SceneOptions) => (await start(document, options)).finish(),
  };

  beforeAll(async () => {
    [stage.temporal, stage.model] = await Promise.all([
      startTemporal(server),
      startModel((request) => script(request)),
    ]);
    stage.cli = await project({}, { TEMPORAL_ADDRESS: stage.temporal.address, ...(hasKey && stage.model.env), ...env });
    stage.worker = await stage.cli.worker();
    stage.unknot = await connect({ folder: stage.cli.folder, env: stage.cli.env, worker: false });
  });
  afterAll(async () => {
    await stage.unknot?.close();
    await stage.cli?.close();
    await Promise.all([stage.model?.close(), stage.temporal?.teardown()]);
  });

  /** Starts a mission in a folder of its own. Unless it says otherwise, it has no retries and no delay before one. */
  async function start(document: any, { model, files, params, workDir = tempFolder(files) }: SceneOptions = {}) {
    script = model ?? (() => ({ error: { status: 400 } }));
    const asked = stage.model.requests.length;
    const settle = (plan: any) => ({ ...plan, settings: { maxRetries: 0, retryDelay: 0, workDir, ...plan.settings } });
    const key = ['mission', 'plan'].find((name) => name in document);
    const whole = key ? { ...document, [key]: settle(document[key]) } : settle(document);
    const mission = await stage.unknot.start(whole, { id: `m-${randomUUID().slice(0, 8)}`, params });

    const events: any[] = [];
    mission.on('*', (_data, event) => void events.push(event));
    const named = (name: string) => events.filter(({ event }) => event === name).map(({ data }) => data);
    const scene = {
      mission,
      id: mission.id,
      folder: workDir,
      events,
      /** The payloads of the events with this name, so far. */
      named,
      /** Waits for such an event, and returns its payload. */
      seen: (name: string, test: (data: any) => unknown = () => true) => until(() => named(name).find(test), name),
      requests: () => stage.model.requests.slice(asked),
      has: (name: string) => existsSync(join(workDir, name)),
      read: (name: string) => (scene.has(name) ? readFileSync(join(workDir, name), 'utf8') : ''),
      lines: (name: string) => scene.read(name).split('\n').filter(Boolean),
      write: (name: string, text = '') => writeFileSync(join(workDir, name), text),
      /** Waits for the end. Every scenario thereby checks the events' numbers and payloads. */
      async finish() {
        const report = await mission.result();
        const numbers = events.flatMap(({ seq }) => seq ?? []);
        expect(numbers).toEqual(numbers.map((_, index) => index + 1));
        for (const { event, data } of events) catalogue[event as keyof typeof catalogue].parse(data);
        noteSeenEvents(events);
        const task = (id: string) => report.tasks.find((each) => each.id === id)!;
        const statuses = Object.fromEntries(report.tasks.map(({ id, status }) => [id, status]));
        return { ...scene, report, task, statuses };
      },
    };
    return scene;
  }

  return stage;
}

/** Shell text that waits until a file exists. */
export const awaitFile = (name: string) => `until [ -e ${name} ]; do sleep 0.05; done`;
