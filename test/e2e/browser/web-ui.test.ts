// The real Temporal Web UI, in a real browser.
import { join } from 'node:path';
import { connect, replayFile, type Mission, type Unknot } from '../../../src/client';
import { historiesOf } from '../../../src/temporal/histories';
import { launchBrowser, openPage, type Browser, type Page } from '../../support/browser';
import { project, type Project } from '../../support/cli';
import { ring } from '../../support/lock-scripts';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';
import { summaryOf } from '../../histories/scenario';

const ODD = 'Fetch <b>all</b> | *new* [links](http://127.0.0.1:9) _now_';
let cli: Project;
let unknot: Unknot;
let browser: Browser;
let page: Page;
let mission: Mission;

beforeAll(async () => {
  cli = await project();
  [browser] = await Promise.all([launchBrowser(), cli.worker()]);
  unknot = await connect({ folder: cli.folder, env: cli.env });
  ({ page } = await openPage(browser));
  const tasks = [
    ...ring(2, (priority) => ({ priority })),
    { title: 'Fetch', run: 'echo "<i>down</i>" >&2; exit 1' },
    { title: 'Report', requires: ['t0', 't1'], dependsOn: ['Fetch'], onDependencyFailure: 'ask', run: 'true' },
  ];
  mission = await unknot.start({ name: ODD, settings: { maxRetries: 0 }, tasks }, { id: 'site' });
});
afterAll(async () => {
  await Promise.all([browser?.close(), unknot?.close()]);
  await cli.close();
});

async function openTab(name: string, of = mission) {
  await page.goto((await of.url())!);
  await page.getByRole('tab', { name }).click();
}

/** The Web UI draws Markdown in frames, and with typographic quotes. */
const textWith = (part: string) =>
  until(async () => {
    const texts = await Promise.all(page.frames().map((frame) => frame.innerText('body').catch(() => '')));
    const text = texts.join('\n').replace(/[“”]/g, '"');
    return text.includes(part) && text;
  }, part);

test('a search finds the mission that needs a person, and its details say for what', async () => {
  const { client } = await unknot.session.temporal();
  const query = 'UnknotNeedsPerson = true AND UnknotStatus = "active" AND UnknotMission = "site"';
  await until(async () => (await client.workflow.count(query)).count === 1);
  await openTab('User Metadata');
  const text = await textWith('It needs a person');

  expect(text).toContain(`${ODD} is active`);
  expect(text).toMatch(/d1: "t0" was in a cycle of waits\s+"t0" waits for the lock "r1", held by "t1"/);
  expect(text).toContain('Decided by a rule: preempt (stop it, and run it again later)');
  expect(text).toMatch(/Fetch\s+failed\s+1\s+Exited with code 1: <i>down<\/i>/);
  expect(text).toMatch(/Report\s+awaiting_approval\s+0\s+waits for a person/);
});

test('the timeline names each task and each decision', async () => {
  await mission.resolve('Report', 'absorb');
  await mission.result();
  await openTab('Timeline');
  const text = await textWith('Decision d2: "Report" blocked by failed "Fetch" → absorb');

  expect(text).toContain('Decision d1: "t0" deadlocked with "t1" → preempt');
  expect(text).toContain('Report (shell)');
});

test('every child, activity and timer has a summary, every query a description, and payloads are JSON', async () => {
  const { client } = await unknot.session.temporal();
  const handle = client.workflow.getHandle('site');
  const events: any[] = [];
  for await (const { history } of historiesOf(client, 'site', [
    { runId: (await handle.describe()).runId, firstSeq: 1 },
  ]))
    events.push(...history.events!);
  const commands = events.filter(
    (event) =>
      event.activityTaskScheduledEventAttributes ??
      event.timerStartedEventAttributes ??
      event.startChildWorkflowExecutionInitiatedEventAttributes,
  );
  const inputs = commands.flatMap((event) => event.activityTaskScheduledEventAttributes?.input?.payloads ?? []);
  const { definition } = await handle.query<any>('__temporal_workflow_metadata');
  const { queryDefinitions, signalDefinitions, updateDefinitions } = definition;

  expect(commands.length).toBeGreaterThan(15);
  expect(commands.filter((event) => !event.userMetadata?.summary)).toEqual([]);
  expect([...new Set(inputs.map(({ metadata }) => Buffer.from(metadata.encoding).toString()))]).toEqual(['json/plain']);
  expect([...queryDefinitions, ...signalDefinitions, ...updateDefinitions].filter((each) => !each.description)).toEqual(
    [],
  );
});

test.each(['Encoded', 'Human Readable'])('a history that is downloaded as %s replays', async (format) => {
  await page.getByRole('button', { name: 'Download' }).first().click();
  const dialog = page.getByRole('dialog');
  await dialog.getByText(format, { exact: true }).click();
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    dialog.getByRole('button', { name: 'Download' }).click(),
  ]);
  const file = join(cli.folder, download.suggestedFilename());
  await download.saveAs(file);
  const report = await replayFile(file, { victimStrategy: 'priority-based' });

  expect(report).toMatchObject({ missionId: 'site', divergences: [], whatIf: { comparisons: [{ changed: false }] } });
  expect(summaryOf(report.decisions)).toEqual(['Report absorb human', 't0 preempt rule']);
});

test('the details keep a decision from before continue-as-new', async () => {
  const tasks = [
    { title: 'A', run: 'exit 1' },
    { title: 'B', dependsOn: ['A'], onDependencyFailure: 'absorb', run: 'true' },
  ];
  const continued = await unknot.start({ settings: { maxRetries: 0, continueAsNewAfter: 1 }, tasks });
  await continued.result();
  await openTab('User Metadata', continued);

  expect(await textWith('is completed')).toMatch(/d1: "B" was blocked by a failed dependency\s+"A" failed/);
});

test('on a cluster without the search attributes, a mission runs and is listed all the same', async () => {
  const temporal = await startTemporal({ searchAttributes: false });
  const plain = await project({}, { TEMPORAL_ADDRESS: temporal.address });
  try {
    const file = plain.save({ tasks: [{ title: 'A', run: 'true' }] });

    expect(await plain.json('run', file, '--id', 'plain')).toMatchObject({ status: 'completed' });
    expect(await plain.json('list')).toMatchObject([{ missionId: 'plain', status: 'completed' }]);
  } finally {
    await plain.close();
    await temporal.teardown();
  }
});
