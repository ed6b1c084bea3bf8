// The steps of each group build on each other, on the folder's embedded server.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, replayFile, type Unknot } from '../../../src/client';
import { archiveFolder, readArchive } from '../../../src/store/archive';
import { Home } from '../../../src/system/home';
import { LogStore } from '../../../src/store/event-log';
import { project, type Project } from '../../support/cli';
import { startModel, type ModelStandIn } from '../../support/model-stand-in';
import { awaitFile } from '../../support/stage';
import { until } from '../../support/until';
import { readSaved, writeSaved } from '../../histories/saved';
import { deadlockScenarios, model } from '../../histories/deadlock-scenarios';
import { summaryOf } from '../../histories/scenario';

let cli: Project;
let standIn: ModelStandIn;
let home: Home;

beforeAll(async () => {
  standIn = await startModel(model);
  cli = await project({}, standIn.env);
  home = Home.of(cli.folder, cli.env);
});
afterAll(() => Promise.all([cli.close(), standIn.close()]));

describe('a mission with both kinds of deadlock, several runs and large payloads', () => {
  const { mission, decisions } = deadlockScenarios['both-kinds']!;
  const file = () => join(cli.folder, 'export.json');
  let report: any;

  beforeAll(async () => {
    const large = [1, 2, 3, 4, 5].map((n) => ({
      title: `Large ${n}`,
      description: 'word '.repeat(12_000),
      run: 'true',
    }));
    const document = { settings: { ...mission.settings, maxRetries: 0 }, tasks: [...mission.tasks, ...large] };
    report = await cli.json('run', cli.save(document), '--id', 'both');
    await cli.unknot('export', 'both', '--out', 'export.json');
    await cli.unknot('down');
  });

  test('replays from its export in an empty folder, with no server and no key, to the same decisions', async () => {
    const empty = await project();
    const replayed = await empty.json('replay', file());
    const { records } = readSaved(file());

    expect(replayed).toMatchObject({ ok: true, notes: [] });
    expect(summaryOf(replayed.decisions)).toEqual(decisions);
    expect(replayed.decisions).toEqual(records.flatMap((record) => record.decisions ?? []));
    expect(records.filter(({ workflowId }) => workflowId === 'both').length).toBeGreaterThan(1);
    expect(readdirSync(empty.folder)).toEqual([]);
    expect(statSync(file()).mode & 0o777).toBe(0o600);
  });

  test('one of its histories alone finds the large payloads only in its own folder', async () => {
    const { header, records } = readSaved(file());
    const bare = join(cli.folder, 'bare.json');
    writeFileSync(bare, JSON.stringify(records.find(({ workflowId }) => workflowId === 'both').history));
    const stripped = await writeSaved(
      `${bare}.gz`,
      header,
      records.filter(({ type }) => type !== 'payload'),
    );

    expect(await replayFile(bare, { folder: cli.folder })).toMatchObject({ ok: true, histories: 1 });
    await expect(replayFile(bare)).rejects.toThrow(/large payload that is missing.*use "unknot export"/);
    await expect(replayFile(stripped)).rejects.toThrow(/large payload that is missing/);
  });

  test('is still there for every command that looks, once Temporal has forgotten it', async () => {
    const database = readdirSync(home.path).filter((name) => name.startsWith('temporal.db'));
    expect(database).toContain('temporal.db');
    for (const name of database) rmSync(home.file(name));
    await cli.worker();
    const [status, events, explained, replayed, listed, why, logs] = await Promise.all([
      cli.json('status', 'both'),
      cli.jsonLines('events', 'both'),
      cli.json('explain', 'both'),
      cli.json('replay', 'both'),
      cli.json('list'),
      cli.unknot('why', 'both'),
      cli.unknot('logs', 'both', 'Fetch'),
    ]);

    expect(status).toMatchObject({ status: 'completed', tasks: report.tasks });
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
    expect(events.at(-1).event).toBe('mission:completed');
    expect(explained[1].evidence.consultation).toMatchObject({
      prompt: standIn.requests[0]!.prompt,
      system: standIn.requests[0]!.system,
    });
    expect([replayed.ok, summaryOf(replayed.decisions), summaryOf(explained)]).toEqual([true, decisions, decisions]);
    expect(listed).toMatchObject([{ missionId: 'both', status: 'completed' }]);
    expect([why.stdout, logs.stdout]).toEqual([
      expect.stringContaining('waits for nothing'),
      expect.stringContaining('is down'),
    ]);
    expect(standIn.requests).toHaveLength(1);
  });

  test('with a damaged archive says which file it is, and can still be deleted', async () => {
    const path = join(archiveFolder(home, 'both'), 'report.json');
    writeFileSync(path, readFileSync(path).subarray(0, 100));

    expect(await cli.unknot('status', 'both')).toMatchObject({
      code: 3,
      stderr: expect.stringContaining(`${path} is damaged`),
    });
    expect(await cli.unknot('delete', 'both')).toMatchObject({ code: 0 });
    expect([readdirSync(home.file('missions')), readdirSync(home.file('payloads'))]).toEqual([[], []]);
  });
});

describe('with a worker', () => {
  let unknot: Unknot;
  const archived = (id: string) => until(() => readArchive(home, id), `the archive of ${id}`);
  beforeAll(async () => {
    unknot = await connect({ folder: cli.folder, env: cli.env });
  });
  afterAll(() => unknot.close());

  test('a running mission replays and cannot be deleted; terminated, it is archived', async () => {
    const tasks = [
      { title: 'A', run: 'exit 1' },
      { title: 'B', dependsOn: ['A'], onDependencyFailure: 'absorb', run: `touch b; ${awaitFile('never')}` },
    ];
    const mission = await unknot.start({ settings: { maxRetries: 0 }, tasks }, { id: 'running' });
    await until(() => cli.has('b'));

    expect(await mission.replay()).toMatchObject({ ok: true, decisions: [{ taskId: 'B', action: 'absorb' }] });
    await expect(mission.delete()).rejects.toThrow('Stop it first: unknot cancel running');
    await expect(mission.export('no/folder.json')).rejects.toThrow('There is no folder');
    await (await unknot.session.temporal()).client.workflow.getHandle('running').terminate();
    expect((await archived('running')).report.status).toBe('cancelled');
    expect(await mission.replay()).toMatchObject({ ok: true, decisions: [{ id: 'd1' }] });
  });

  test('a resumed mission keeps its first run, and delete leaves nothing of it and spares its neighbour', async () => {
    const document = {
      settings: { maxRetries: 0 },
      tasks: [
        { title: 'A', run: 'test -e fixed' },
        { title: 'B', requires: ['A'], run: 'true' },
      ],
    };
    const settings = { ...document.settings, resolver: 'rules' };
    const [mission, neighbour] = await Promise.all(
      ["it's", "it's-2"].map((id) => unknot.start({ ...document, settings }, { id })),
    );
    await Promise.all([archived(mission!.id), archived(neighbour!.id)]);
    cli.write('fixed');
    await mission!.resume();
    await until(async () => (await readArchive(home, mission!.id))?.report.status === 'completed');
    expect(await mission!.replay()).toMatchObject({ ok: true, notes: [], decisions: [{ action: 'fail' }] });

    const store = new LogStore(home);
    store.append('key', mission!.id, 'agent:activity', { taskId: 'A', agentName: 'shell' });
    await mission!.delete();
    const { client } = await unknot.session.temporal();
    const count = async (id: string) => (await client.workflow.count(`UnknotMission = "${id}"`)).count;

    await expect(mission!.status()).rejects.toThrow('There is no mission');
    await until(async () => (await count(mission!.id)) === 0);
    expect(await count(neighbour!.id)).toBe(3);
    expect(store.activityOf(mission!.id, 0)).toEqual([]);
    expect(store.read(0, 100, mission!.id).map(({ event }) => event)).toEqual(['mission:deleted']);
    expect((await unknot.list()).map(({ missionId }) => missionId).sort()).toEqual(["it's-2", 'running']);
    store.close();
  });
});
