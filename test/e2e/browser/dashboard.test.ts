import { launchBrowser, openPage, type Browser, type Page } from '../../support/browser';
import { project, type Project } from '../../support/cli';
import { ring } from '../../support/lock-scripts';
import { startModel, type ModelStandIn } from '../../support/model-stand-in';
import { awaitFile } from '../../support/stage';
import { tempFolder } from '../../support/folders';
import { commitAll } from '../../support/repositories';
import { until } from '../../support/until';
import { startUp, type Up } from '../../support/up';

let cli: Project;
let up: Up;
let model: ModelStandIn;
let browser: Browser;
let visit: Awaited<ReturnType<typeof openPage>>;
let page: Page;

const HTML = `<img src=x onerror="document.title='run'"><b>bold</b> & #?/%`;

beforeAll(async () => {
  model = await startModel(({ prompt, outputKeys, turn }) => {
    if (prompt.includes('Propose a greeting'))
      return turn > 1
        ? 'Here it is.'
        : {
            tools: [
              { name: 'propose_mission', input: { yaml: 'tasks: [{ title: Greet, run: echo hello > greeted }]' } },
            ],
          };
    if (outputKeys.includes('action'))
      return { json: { action: 'absorb', reason: `No need for ${HTML}`, instructions: '', exceptions: [] } };
    return turn === 1 ? { tools: [{ name: 'bash', input: { command: 'echo from-the-tool' } }] } : `I wrote ${HTML}`;
  });
  cli = await project({}, model.env);
  [up, browser] = await Promise.all([startUp(cli), launchBrowser()]);
});
afterAll(() => Promise.all([browser?.close(), cli?.close(), model?.close()]));

beforeEach(async () => {
  visit = await openPage(browser);
  page = visit.page;
  await page.goto(up.link);
  await see('Live');
});
afterEach(async () => {
  await visit.close();
  expect(visit.faults).toEqual([]);
  expect([...new Set(visit.requests.map((url) => new URL(url).host))]).toEqual([new URL(up.link).host]);
});

const start = (id: string, mission: object) =>
  up.post('missions', { id, start: true, mission: { name: id, ...mission } });
const open = (route: Record<string, string>) =>
  page.evaluate(`location.hash = "${new URLSearchParams({ tab: 'tasks', ...route })}"`);
const see = (text: string | RegExp, within = 'body') => page.locator(within).getByText(text).first().waitFor();
const button = (name: string) => page.getByRole('button', { name, exact: true });
const row = (list: string, text: string) =>
  page.getByRole('listbox', { name: list }).getByRole('option').filter({ hasText: text });
const counted = (selector: string, count: number) =>
  until(async () => (await page.locator(selector).count()) === count, `${count} of ${selector}`);
const ended = (id: string) =>
  until(async () => {
    const report = await up.get(`missions/${id}`);
    return report.endedAt && report;
  });

async function tabTo(name: string) {
  for (let presses = 0; (await page.evaluate('document.activeElement.textContent')) !== name; presses++) {
    if (presses > 30) throw new Error(`Tab does not reach "${name}"`);
    await page.keyboard.press('Tab');
  }
}

test("the project's locks are listed, and a cycle across missions is drawn", async () => {
  const resources = { r0: { scope: 'project' }, r1: { scope: 'project' } };
  for (const [index, name] of ['east', 'west'].entries()) {
    const run = [`unknot lock acquire r${index}`, awaitFile('cross'), `unknot lock acquire r${1 - index}`].join('; ');
    await start(name, { resources, tasks: [{ title: 'Deploy', run }] });
  }
  await page.keyboard.press('l');
  await see('of east', '[aria-label=r0]');
  await see('of west', '[aria-label=r1]');

  await open({ mission: 'east', tab: 'waits' });
  await see('No cycle');
  cli.write('cross');
  await counted('.react-flow__edge.cycle', 2);
  await see('Deploy@west');
  await Promise.all([ended('east'), ended('west')]);
});

test('a cycle is seen to appear and be broken, and can be gone back to from the timeline', async () => {
  const tasks = ring(3, (index) => ({ dependsOn: ['gate'], priority: index === 1 ? 0 : 5 }));
  await start('ring', { tasks: [{ title: 'gate', run: awaitFile('go') }, ...tasks] });
  await row('Missions', 'ring').click();
  await counted('.react-flow__node', 4);
  await page.keyboard.press('2');
  await see('No cycle');
  await counted('.react-flow__edge.wait', 3);

  cli.write('go');
  await counted('.react-flow__edge.cycle', 3);
  await page.getByRole('button', { name: /^t1: .*Preempted/ }).waitFor();
  await counted('.react-flow__edge.cycle', 0);
  await see('Completed');

  await page.reload();
  await page.getByRole('link', { name: 'Timeline' }).click();
  await row('Timeline', 'wait on each other').click();
  await counted('.react-flow__edge.cycle', 3);
  expect((await page.locator('.react-flow__edge-text').allTextContents()).sort()).toEqual(['r0', 'r1', 'r2']);
  await see('priority-based', '.panel');
  expect(await page.locator('.panel tbody td:first-child').allInnerTexts()).toEqual([
    't1',
    expect.any(String),
    expect.any(String),
  ]);
  await button('As decided').click();
  await counted('.react-flow__edge.cut', 1);

  await page.keyboard.press('4');
  await page
    .getByRole('region', { name: 'Deadlocks per minute' })
    .getByRole('img', { name: /^At most 1,/ })
    .waitFor();
  await page
    .getByRole('region', { name: 'Resolution success rate' })
    .getByRole('img', { name: /100% at the end/ })
    .waitFor();
  await counted('.heatmap [role=img]:has(.waited)', 3);
  expect(await row('Agent hierarchy', 'gave way').innerText()).toMatch(/^t1\s+gave way\s+1 deadlock$/);

  await row('Agent hierarchy', 't1').click();
  await see('Attempt 2', '.panel');
  const link = await page.locator('.panel').getByRole('link', { name: 'Temporal' }).getAttribute('href');
  expect(link).toBe(`${(await up.get('/api/v1/projects')).uiUrl}/namespaces/default/workflows/ring%2Ftask%2Ft1%2F1`);
});

test('a request is sent back and then approved, by keyboard alone', async () => {
  await start('gated', {
    settings: { approvalGates: [{ id: 'sign-off', hook: 'task:complete' }] },
    tasks: [{ title: 'ship', run: 'cat "$UNKNOT_PROMPT_FILE" >> prompts' }],
  });
  await page.keyboard.press('i');
  await see('Is its work accepted?');
  await until(async () => (await page.title()) === '(1) Unknot');
  await tabTo('Revise');
  await page.keyboard.press('Enter');
  await see('A revision needs feedback.');

  await tabTo('gated › ship');
  await page.keyboard.press('Tab');
  await page.keyboard.type('mind the tests');
  await tabTo('Revise');
  await page.keyboard.press('Enter');
  await page.getByRole('article', { name: 'Request gated:2' }).waitFor();
  await tabTo('Approve');
  await page.keyboard.press('Enter');

  await see('Nothing waits for you');
  expect((await ended('gated')).status).toBe('completed');
  expect(cli.read('prompts')).toContain('mind the tests');
});

test('a deadlock is resolved, a request rejected and a checkpoint passed from the inbox', async () => {
  const job = (title: string, more = {}) => ({ title, run: 'true', ...more });
  await start('asks', {
    settings: {
      maxRetries: 0,
      resolver: 'human',
      approvalGates: [{ id: 'risky', hook: 'task:spawn', condition: 'task.title == "risk"' }],
    },
    checkpoints: [{ name: 'halfway', afterTasks: ['blocked'], blocksTasks: ['last'] }],
    tasks: [
      job('broken', { run: 'echo no disk; false' }),
      job('blocked', { dependsOn: ['broken'] }),
      job('risk', { run: 'echo deploy' }),
      job('last'),
    ],
  });
  await open({ page: 'inbox' });
  await see('echo deploy', '.exhibit');
  await see('no disk', '.exhibit');
  await see('The task starts.', '.answers');
  await page.getByRole('article').filter({ hasText: 'risky' }).getByRole('button', { name: 'Reject' }).click();
  await button('Absorb').click();
  await page.getByRole('article', { name: 'Checkpoint halfway' }).getByRole('button', { name: 'Resume' }).click();

  expect((await ended('asks')).tasks).toMatchObject([
    { status: 'failed' },
    { status: 'done', absorbed: ['broken'] },
    { status: 'failed', attempts: 0 },
    { status: 'done' },
  ]);
  expect(await up.get('missions/asks/decisions')).toMatchObject([{ decidedBy: 'human', resolvedBy: 'dashboard' }]);
});

test('HTML from titles, logs and models is shown as text, with the transcript, evidence and cost', async () => {
  await start('markup', {
    name: HTML,
    settings: { maxRetries: 0 },
    team: [{ name: 'writer' }],
    tasks: [
      { title: HTML, run: `printf '\\033[31m%s\\033[0m\\n' "$TEXT"; false`, env: { TEXT: `log ${HTML}` } },
      { title: 'write', description: 'Write it', dependsOn: [HTML] },
    ],
  });
  const { usage } = await ended('markup');
  const seeAsText = async (text: string, within: string) => {
    await see(text, within);
    expect(await page.locator('b, img[src=x]').count()).toBe(0);
  };
  await seeAsText(HTML, '.list');
  await open({ mission: 'markup' });
  await seeAsText(HTML, 'h1');
  await seeAsText(HTML, '.react-flow');

  await page.locator('.react-flow__node.failed').press('Enter');
  await button('Log').click();
  await until(async () => (await page.locator('.attempt pre').textContent()) === `log ${HTML}\n`);
  await row('Tasks', 'write').click();
  await button('Transcript').click();
  await seeAsText(`I wrote ${HTML}`, '.transcript');
  await see('result: from-the-tool');

  await page.keyboard.press('3');
  await row('Timeline', 'Decision d1').click();
  await seeAsText(`No need for ${HTML}`, '.panel');
  const prompt = page.locator('details', { has: page.getByText('Prompt', { exact: true }) }).locator('pre');
  expect(await prompt.textContent()).toBe(model.requests[0].prompt.trimEnd().replaceAll('\x1b', '\\u001b'));

  await page.keyboard.press('Escape');
  await page.keyboard.press('5');
  await see(usage.inputTokens.toLocaleString('en-US'), '.tiles');
  await row('Cost by task', 'write').waitFor();
});

test('an ended mission opens on its report, with one cause and the diff, and that fits a phone', async () => {
  const workDir = tempFolder({ 'a.txt': 'one\n' });
  commitAll(workDir);
  await start('morning', {
    settings: { workDir, workspace: 'worktree', maxRetries: 0 },
    tasks: [
      { title: 'Write', run: 'echo "$TEXT" > a.txt', env: { TEXT: HTML } },
      {
        title: 'Test',
        requires: ['Write'],
        run: 'true',
        expectations: [{ type: 'test', command: 'echo "Error: expected 1"; exit 1' }],
      },
      { title: 'Ship', requires: ['Test'], run: 'true' },
    ],
  });
  await ended('morning');
  await page.setViewportSize({ width: 390, height: 800 });
  await page.evaluate('location.hash = "mission=morning"');

  await see('Error: expected 1', '.cause');
  await see('Blocked by this: Ship', '.cause');
  await see(`+${HTML}`, '.patch');
  expect(await page.locator('.cause').count()).toBe(1);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  await page.locator('.cause').getByRole('link', { name: 'Test' }).click();
  await see('checks failed');
  expect(await page.locator('.attempt .badge.done').count()).toBe(0);
});

test('on a phone, a request shows the checks, log and unmerged diff of the latest work, and what each answer does', async () => {
  const workDir = tempFolder({ 'a.txt': 'one\n' });
  commitAll(workDir);
  const run = `grep -q shorter "$UNKNOT_PROMPT_FILE" && echo brief > a.txt || echo "$TEXT" > a.txt; printf '\\033[38;5;208mwritten'`;
  await start('review', {
    settings: { workDir, workspace: 'worktree', approvalGates: [{ id: 'sign-off', hook: 'task:complete' }] },
    tasks: [{ title: 'Write', run, env: { TEXT: HTML }, expectations: [{ type: 'test', command: 'true' }] }],
  });
  await page.setViewportSize({ width: 390, height: 800 });
  await open({ mission: 'review' });
  await row('Tasks', 'needs a person').click();
  await see('Checks passed', '.exhibit');
  await see('written', '.exhibit [style*=color]');
  await see(`+${HTML}`, '.patch');
  await see('The task runs again with your note', '.answers');
  expect(await page.locator('.panel').boundingBox()).toEqual({ x: 0, y: 0, width: 390, height: 800 });

  await page.getByLabel('Note').fill('shorter');
  await button('Revise').click();
  await see('+brief', '.patch');
  await button('Approve').click();
  await ended('review');
  expect(await up.get('missions/review/tasks/Write/changes')).toEqual({});
  expect((await up.get('missions/review/diff')).diff).toContain('+brief');
});

test('times go on while a task works and another waits for a lock, and long titles are whole', async () => {
  const title = 'Migrate the orders table to the new schema';
  await start('slow', {
    tasks: [
      { title, run: `unknot lock acquire db; touch slow-held; ${awaitFile('slow-go')}` },
      { title: 'Back up', run: `${awaitFile('slow-held')}; unknot lock acquire db` },
    ],
  });
  const advances = async (selector: string) => {
    const text = () => page.locator(selector).first().innerText();
    const first = await text();
    await until(async () => (await text()) !== first, `${selector} to change`);
  };
  await open({ mission: 'slow' });
  await see(/shell · \d/, '.react-flow__node');
  const cut = `[...document.querySelectorAll('.rail .two-lines > *, .react-flow__node strong')]
    .filter((text) => text.scrollWidth > text.clientWidth || text.scrollHeight > text.clientHeight + 2).length`;
  expect(await page.evaluate(cut)).toBe(0);

  await open({ mission: 'slow', tab: 'timeline' });
  await row('Work and waits', 'Back up').locator('.wait').waitFor();
  // From here on no report arrives, so the page has only its own clock.
  await page.route('**/missions/slow', () => {});
  await open({ mission: 'slow', tab: 'insights', task: title });
  await Promise.all([
    advances('.tiles div:has-text("Longest wait for a lock") dd'),
    advances('.panel .facts div:has-text("Time") dd'),
  ]);
  cli.write('slow-go');
});

test('a mission is started from a file with its parameter, and resumed under the corrected file', async () => {
  const file = (check: string) => ({
    parameters: [{ name: 'word', required: true }],
    settings: { maxRetries: 0 },
    tasks: [
      { title: 'Say', run: "printf '\\033[31m%s\\033[0m' {{ word }}" },
      { title: 'Check', requires: ['Say'], run: check },
    ],
  });
  cli.save(file('false'), 'job.json');
  await button('Start a mission…').click();
  await page.getByLabel('File').selectOption('job.json');
  await button('Start').click();
  await page.locator('dialog input:invalid:focus').waitFor();
  await page.getByLabel('word').fill('crimson');
  await page.getByLabel('word').press('Enter');
  await see('failed', '.mission-head .badge');

  cli.save(file('true'), 'job.json');
  await button('Resume with changes…').click();
  await page.getByLabel('Run again from').selectOption('Say');
  await see('Will run: "Say", "Check". Kept as done: 0.');
  await page.getByLabel('Run again from').selectOption('');
  await page.getByLabel('File').selectOption('job.json');
  await see('Will run: "Check". Kept as done: 1.');
  await button('Resume now').click();
  await see('completed', '.mission-head .badge');

  await page.getByRole('link', { name: 'Timeline' }).click();
  await counted('.track .work', 2);
  await counted('.track .failure', 1);
  await row('Work and waits', 'Say').click();
  await button('Log').click();
  await see('crimson', '[data-colour=red]');
  expect(await up.post('missions', { file: '../job.json' }).catch((error) => String(error))).toEqual(
    expect.stringContaining('no mission file'),
  );
});

test('a schedule is made, paused and deleted, and a chat starts the mission that it proposed', async () => {
  cli.save({ name: 'nightly', tasks: [{ title: 'A', run: 'true' }] }, 'nightly.json');
  await page.setViewportSize({ width: 390, height: 800 });
  await open({ page: 'schedules' });
  await button('New schedule…').click();
  await page.getByLabel('File').selectOption('nightly.json');
  await button('Create').click();
  await button('Pause').click();
  await see('paused', '.badge');
  await button('Delete…').click();
  await button('Delete the schedule').click();
  await see('No schedules yet');

  await open({ page: 'chat' });
  await page.getByLabel('Message').fill('Propose a greeting');
  await button('Send').click();
  await see('echo hello', 'article');
  expect(cli.has('greeted')).toBe(false);
  await button('Start').click();
  await until(() => cli.has('greeted'));
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
});

test('of 2,000 tasks few are drawn, and each can be reached by keyboard', async () => {
  const tasks = Array.from({ length: 2000 }, (_, index) => ({
    title: `step ${index}`,
    run: 'true',
    dependsOn: index === 0 ? [] : [`step ${Math.floor((index - 1) / 2)}`],
  }));
  await up.post('missions', { id: 'large', mission: { tasks } });
  await open({ mission: 'large' });
  await see('one of 2,000 tasks');
  await page.keyboard.press('/');
  await page.keyboard.type('step 19');
  for (const key of ['Enter', 'End', 'Enter']) await page.keyboard.press(key);

  await see('step 1999', '.panel');
  await see('step 1999', '.react-flow');
  await page.locator('.react-flow').getByText('step 999', { exact: true }).waitFor();
  expect(await page.locator('*').count()).toBeLessThan(2000);
});

test('the theme follows the system until it is switched, and is kept', async () => {
  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await page.keyboard.press('t');
  await page.reload();
  await see('Live');
  expect(await background()).toBe(light);
});

test('a draft is started, paused and cancelled; an unknown mission is said to be so', async () => {
  await open({ mission: 'steered' });
  await see('There is no mission "steered"');
  await up.post('missions', { id: 'steered', mission: { tasks: [{ title: 'long', run: 'sleep 600' }] } });
  await button('Start').click();
  await button('Pause').click();
  await button('Resume').waitFor();
  await button('Cancel…').click();
  await button('Cancel the mission').click();
  await see('cancelled', '.mission-head .badge');
  expect((await up.get('missions/steered')).status).toBe('cancelled');
});

test('a job shows its items, outputs, service and skipped tasks', async () => {
  await start('job', {
    tasks: [
      { title: 'App', run: 'sleep 600', service: { ready: 'true' } },
      {
        title: 'Each',
        forEach: [...'abcd'],
        run: 'echo "word=got-$UNKNOT_ITEM" > "$UNKNOT_OUTPUT"',
        outputs: ['word'],
      },
      { title: 'Ship', requires: ['Each'], if: false, run: 'true' },
      { title: 'Use', requires: ['App', 'Each'], run: awaitFile('job-go') },
    ],
  });
  await open({ mission: 'job', task: 'Ship' });
  await see('It was skipped: its condition is false');
  await see('1 skipped');
  await see('4 of 4 items done', '.react-flow__node.folded');
  await counted('.react-flow__node', 4);
  await open({ mission: 'job', task: 'App' });
  await see('It is ready, and stays up for "Use"');
  await open({ mission: 'job', task: 'Each' });
  await counted('.react-flow__node', 8);
  await page.getByText('Outputs').click();
  await see(/got-a[^]*got-b/);
  cli.write('job-go');
});

test('a lost server is shown, what happened meanwhile is caught up on, and so is being signed out', async () => {
  await start('outage', { tasks: [{ title: 'slow', run: awaitFile('finish') }] });
  await open({ mission: 'outage', tab: 'timeline' });
  await row('Timeline', 'The mission started').waitFor();
  const worker = await cli.worker();
  up.process.child.kill('SIGKILL');
  await see('Disconnected.');

  cli.write('finish');
  up = await startUp(cli, ['--port', up.port]);
  await row('Timeline', 'The mission ended: completed').waitFor();
  expect(await row('Timeline', 'The mission started').count()).toBe(1);
  await counted('[role=alert]', 0);
  worker.child.kill();

  await page.context().clearCookies();
  up.process.child.kill('SIGKILL');
  await up.process.exited;
  up = await startUp(cli, ['--port', up.port, '--no-worker']);
  await see('You are signed out');
  const other = await page.context().newPage();
  expect((await other.goto(new URL(up.link).origin))!.status()).toBe(401);
  await other.getByText('You are signed out').waitFor();
  await other.goto(up.link);
  await row('Timeline', 'The mission ended').waitFor();
});
