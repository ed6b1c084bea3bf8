// The dashboard in a real browser, while a mission of 2,000 tasks runs and after it has ended.
import findBrowser from '../scripts/find-browser';
import { startUp } from '../test/support/up';
import { launchBrowser, openPage, type Page } from '../test/support/browser';
import { project } from '../test/support/cli';
import { count, median, ms, percentile, timed } from './figures';

const TASKS = 2000;
const WIDTH = 50;
const WORK = '2,000 tasks in a browser';

/** Layers of 50, in which each task has two dependencies. */
const tasks = Array.from({ length: TASKS }, (_, index) => {
  const above = index - (index % WIDTH) - WIDTH;
  const dependsOn = above < 0 ? [] : [...new Set([index - WIDTH, above + ((index * 7) % WIDTH)])];
  return { title: `step ${index}`, run: 'true', dependsOn: dependsOn.map((other) => `step ${other}`) };
});

/** From the change of address to the first frame with the element in it. */
function timeToShow(page: Page, hash: string, selector: string): Promise<number> {
  return page.evaluate(`(async () => {
    const began = performance.now();
    location.hash = ${JSON.stringify(`mission=large&${hash}`)};
    do await new Promise(requestAnimationFrame); while (!document.querySelector(${JSON.stringify(selector)}));
    return performance.now() - began;
  })()`);
}

export async function dashboard() {
  process.env.TEST_BROWSER = findBrowser();
  const [cli, browser] = await Promise.all([project(), launchBrowser()]);
  try {
    const up = await startUp(cli);
    const { page, faults } = await openPage(browser);
    await up.post('missions', { id: 'large', start: true, mission: { tasks } });
    await page.goto(`${up.link}#mission=large`);
    await page.locator('.react-flow__node').first().waitFor();

    const [openings, switches]: number[][] = [[], []];
    for (let index = 0; index < 20; index++) {
      const task = `step ${(index * 397) % TASKS}`;
      openings.push(await timeToShow(page, `task=${task}`, `.react-flow__node.selected[data-id="${task}"]`));
      switches.push(await timeToShow(page, 'tab=timeline', '.timeline .row'));
      switches.push(await timeToShow(page, 'tab=insights', '.board .row'));
      switches.push(await timeToShow(page, 'tab=tasks', '.mosaic'));
      await page.waitForTimeout(1000);
    }
    await page.locator('.mission-head .badge.done').waitFor({ timeout: 0 });

    const load = await timed(async () => {
      await page.reload();
      await page.locator('.react-flow__node').first().waitFor();
    });
    const elements = await page.locator('*').count();
    const session = await page.context().newCDPSession(page);
    await session.send('HeapProfiler.collectGarbage');
    const { usedSize } = await session.send('Runtime.getHeapUsage');
    await page.goto('about:blank');
    const report = await timed(async () => {
      await page.goto(`${up.link}#mission=large`);
      await page.locator('.report .outcome').waitFor();
    });
    if (faults.length > 0) throw new Error(faults.join('\n'));

    const spread = (values: number[]) => `${ms(median(values))}, p95 ${ms(percentile(values, 0.95))}`;
    return [
      [`${WORK}: a task and its graph open, mid-run`, spread(openings), ''],
      [`${WORK}: a tab opens, mid-run`, spread(switches), ''],
      [
        `${WORK}: the ended mission loads`,
        `${ms(load)}, ${count(elements)} elements, ${count(usedSize / 1e6)} MB`,
        'under 2 s',
      ],
      [`${WORK}: the ended mission loads on its report`, ms(report), 'under 2 s'],
    ];
  } finally {
    await Promise.all([browser.close(), cli.close()]);
  }
}
