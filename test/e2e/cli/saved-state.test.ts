// Today's CLI in a folder that a release left behind. The tests run in order, since the later ones set work going.
import { rmSync } from 'node:fs';
import { startUp } from '../../support/up';
import type { Project } from '../../support/cli';
import { until } from '../../support/until';
import { statusesOf, summaryOf } from '../../histories/scenario';
import { projectIn, savedVersions, unpack } from '../../histories/state-folder';

describe.each(savedVersions())('the state folder of %s', (version) => {
  let folder: string;
  let cli: Project;

  beforeAll(async () => {
    folder = await unpack(version);
    cli = await projectIn(folder);
  });
  afterAll(async () => {
    await cli?.close();
    if (folder) rmSync(folder, { recursive: true, maxRetries: 3 });
  });

  async function succeeds(...args: string[]) {
    const result = await cli.unknot(...args);
    expect({ args, ...result }).toEqual({ args, code: 0, stdout: expect.any(String), stderr: expect.any(String) });
    return result.stdout;
  }

  /** A task adds a line to the ledger whenever it runs to its end. */
  const finishedTasks = (missionId: string) =>
    [...cli.read('ledger').matchAll(/^(\S+) (.*)$/gm)].flatMap(([, id, task]) => (id === missionId ? task! : []));

  async function endOf(missionId: string) {
    const events = await cli.jsonLines('events', missionId, '--follow');
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
    return cli.json('status', missionId);
  }

  test('has an export that replays and explains itself', async () => {
    expect(await succeeds('replay', 'export.json.gz')).toContain('code and history agree');
    expect(summaryOf(await cli.json('explain', 'export.json.gz'))).toEqual(['Report absorb llm']);
  });

  describe('with no worker', () => {
    let up: Awaited<ReturnType<typeof startUp>>;

    // It also spares each command the start of the embedded server.
    beforeAll(async () => (up = await startUp(cli, ['--no-worker'])));
    afterAll(async () => {
      up?.process.child.kill();
      await up?.process.exited;
    });

    test('lists its missions, also one that only its archive still has', async () => {
      const missions: any[] = await cli.json('list');

      expect(Object.fromEntries(missions.map(({ missionId, status }) => [missionId, status]))).toMatchObject({
        completed: 'completed',
        failed: 'failed',
        expired: 'failed',
        'in-flight': 'active',
      });
    });

    test.each([
      ['completed', { Writer: 'done', Fetch: 'failed', Report: 'done' }, ['Report absorb llm']],
      ['failed', { Kept: 'done', Broken: 'failed', Blocked: 'failed' }, ['Blocked fail rule']],
      ['expired', { Kept: 'done', Broken: 'failed', Blocked: 'failed' }, ['Blocked fail rule']],
      ['in-flight', { Before: 'done', Holder: 'awaiting_approval', Waiter: 'pending', Asker: 'in_progress' }, []],
    ])('shows, explains, replays and exports the mission "%s"', async (id, statuses, decisions) => {
      const events = await cli.jsonLines('events', id);

      expect(statusesOf(await cli.json('status', id))).toEqual(statuses);
      expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
      expect(events.map(({ event }) => event)).toContain('agent:finished');
      expect(summaryOf(await cli.json('explain', id))).toEqual(decisions);
      expect(await cli.json('replay', id)).toMatchObject({ ok: true, notes: [] });
      expect((await cli.json('export', id, '--out', `${id}.export.json`)).histories).toBeGreaterThan(3);
    });

    test("has its tasks' logs", async () => {
      expect(await succeeds('logs', 'completed', 'Fetch')).toContain('the service is down');
      expect(await succeeds('logs', 'completed', 'Writer')).toContain('Written.');
      expect(await succeeds('logs', 'in-flight', 'Holder')).toContain('in-flight Holder');
    });

    test('says who holds the lock, and which request is open', async () => {
      expect(await succeeds('why', 'in-flight', 'Waiter')).toMatch(/"db"[^]*"Holder"[^]*in-flight:1/);
      expect(await cli.json('approvals')).toMatchObject([{ requestId: 'in-flight:1', taskId: 'Holder' }]);
    });

    test('has its schedule, its chat, its draft and its event log', async () => {
      expect(await cli.json('schedule', 'list')).toMatchObject([
        { scheduleId: 'nightly', status: 'paused', expression: '0 3 * * *' },
      ]);
      expect(await succeeds('chat', '--list')).toContain('What is running?');
      expect(JSON.stringify(await up.get('missions/draft'))).toContain('Drafted');

      // Only the log has these events, since they belong to no running mission.
      const stream = await up.sse('events?after=0');
      for (const name of ['mission:saved', 'session:created', 'schedule:created']) await stream.seen(name);
      stream.close();
    });
  });

  describe('with a worker', () => {
    let up: Awaited<ReturnType<typeof startUp>>;

    beforeAll(async () => (up = await startUp(cli)));

    test('finishes the mission in flight once its request is approved, and repeats no finished task', async () => {
      expect(finishedTasks('in-flight')).toEqual(['Before', 'Holder']);
      await succeeds('approve', 'in-flight:1');

      expect(await endOf('in-flight')).toMatchObject({ status: 'completed', allPassed: true });
      expect(finishedTasks('in-flight').sort()).toEqual(['Asker', 'Before', 'Holder', 'Waiter']);
    });

    test.each(['failed', 'expired'])('resumes the mission "%s", and runs only what was not done', async (id) => {
      cli.write('mended');
      await succeeds('resume', id);
      await until(() => finishedTasks(id).includes('Blocked'));

      expect(await endOf(id)).toMatchObject({ status: 'completed', allPassed: true });
      expect(finishedTasks(id)).toEqual(['Kept', 'Broken', 'Blocked']);
    });

    test('starts the draft', async () => {
      await up.post('missions/draft/start');

      expect(await endOf('draft')).toMatchObject({ status: 'completed' });
      expect(finishedTasks('draft')).toEqual(['Drafted']);
    });

    test.each(['in-flight', 'failed', 'expired'])('replays "%s", which two versions have now written', async (id) => {
      expect(await cli.json('replay', id)).toMatchObject({ ok: true, divergences: [] });
    });
  });
});
