// `unknot run` beside `unknot up`, which starts the mission for it.
import { headStart } from '../../../src/cli/head-start';
import { Missions } from '../../../src/client/missions';
import { readMissionFile } from '../../../src/spec';
import { Session } from '../../../src/worker/session';
import { project, type Project } from '../../support/cli';
import { awaitFile } from '../../support/stage';
import { until } from '../../support/until';
import { startUp, type Up } from '../../support/up';

let cli: Project;
let up: Up;
beforeAll(async () => {
  cli = await project();
  up = await startUp(cli);
});
afterAll(() => cli.close());
const timesIn = (text: string, part: string) => text.split(part).length - 1;

const shortMission = () =>
  cli.save({
    tasks: [
      { title: 'A', run: 'echo "$WORD"; echo "n=1" >> "$UNKNOT_OUTPUT"', outputs: { n: { type: 'number' } } },
      { title: 'B', run: 'true', requires: ['A'], if: 'tasks.A.outputs.n > 1' },
    ],
  });

test("the server runs a short mission to its end, and the command needs no client of Temporal's", async () => {
  const session = await Session.open({ folder: cli.folder, env: { ...cli.env, WORD: 'mine' } });
  const connect = jest.spyOn(session, 'temporal');
  const { plan } = readMissionFile(shortMission(), { folder: cli.folder });
  const events: unknown[] = [];
  const early = await headStart(session, 'short', plan, ({ event }) => events.push(event), 120_000);

  expect(cli.has('.unknot/variables/short.json.gz')).toBe(false);
  expect(await new Missions(session).mission('short').completed(early!.report!)).toEqual(
    await cli.json('status', 'short'),
  );
  expect(early!.report!.tasks[0]!.output).toBe('mine\n');
  expect(events).toEqual((await cli.jsonLines('events', 'short')).map(({ event }) => event));
  expect(connect).not.toHaveBeenCalled();
});

test('the command gives its usual link, events and report', async () => {
  const { stdout, stderr, code } = await cli.unknot('run', shortMission(), '--json');
  const report = JSON.parse(stdout);

  expect([code, report]).toEqual([0, await cli.json('status', report.missionId)]);
  expect(stderr).toMatch(/^Mission \S+\nWeb UI: http\S+\n"A" started\n"A" is done\n/);
  expect((await cli.unknot('list')).stdout).toContain('1/2, 1 skipped');
});

test("a failure keeps its output's lines, and is told once", async () => {
  const file = cli.save({ tasks: [{ title: 'A', run: 'printf "one\\ntwo\\n" >&2; exit 1', maxRetries: 0 }] });
  const { code, stderr } = await cli.unknot('run', file);

  expect([code, timesIn(stderr, '"A" failed: Exited with code 1: one\n    two\n')]).toEqual([1, 1]);
});

test.each([
  ['a token that the server refuses', {}, { UNKNOT_TOKEN: 'wrong' }],
  ['a project that the server does not know', { project: 'other' }, {}],
])('%s does not keep a mission from running once', async (name, settings, env) => {
  const file = cli.save({ settings, tasks: [{ title: 'A', run: `echo ran >> '${name}'` }] });
  const { code } = await cli.start(['run', file], env).exited;

  expect([code, cli.read(name)]).toEqual([0, 'ran\n']);
});

test('a longer mission outlasts the server, and each event is told once', async () => {
  const file = cli.save({
    tasks: [
      { title: 'A', run: 'echo ran >> ledger' },
      { title: 'B', run: awaitFile('go'), requires: ['A'] },
    ],
  });
  const run = cli.start(['run', file]);
  await until(() => run.stderr.includes('"A" is done'), 'the first task');
  up.process.child.kill('SIGKILL');
  cli.write('go');
  const { code, stderr } = await run.exited;

  expect([code, cli.read('ledger')]).toEqual([0, 'ran\n']);
  expect(['Web UI', '"A" started', '"A" is done', '"B" is done'].map((part) => timesIn(stderr, part))).toEqual([
    1, 1, 1, 1,
  ]);
});
