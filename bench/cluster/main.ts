// `npm run test:cluster [-- TEXT]`: the main scenarios and the cost of waiting, on Temporal with PostgreSQL. It needs Go
// and PostgreSQL's programs. With TEXT, it runs only the rows whose name has that in it.
import '../../test/support/clean-environment';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { oneLine } from '../../src/core/text';
import { project, type Project } from '../../test/support/cli';
import { restoring, SCENARIOS } from './scenarios';
import { startCluster } from './server';
import { startTargets, type Open, type Row } from './targets';

async function main(only = '') {
  const root = (process.env.TEST_ROOT = mkdtempSync(join(tmpdir(), 'unknot-cluster-')));
  const cluster = await startCluster();
  const opener =
    (projects: Project[]): Open =>
    async (namespace, env) => {
      projects.push(await project({}, { ...(await cluster.namespace(namespace)), ...env }));
      return projects.findLast((each) => each.env.TEMPORAL_NAMESPACE === namespace)!;
    };
  const closeAll = (projects: Project[]) => Promise.all(projects.splice(0).map((each) => each.close()));
  let failures = 0;
  const show = ([work, figure, target, isMet]: Row) => {
    failures += Number(!isMet);
    console.log(`| ${work} | ${isMet ? figure : `**${figure}**`} | ${target} |`);
  };
  async function attempt(name: string, scenario: typeof restoring) {
    const projects: Project[] = [];
    if (!name.includes(only)) return;
    await scenario(opener(projects), cluster).then(
      (figure) => show([name, figure ?? 'passed', '', true]),
      (error) => show([name, `failed: ${oneLine(String(error), 600)}`, '', false]),
    );
    await closeAll(projects);
  }

  const waiting: Project[] = [];
  try {
    console.log('| Work | Measured | Target |\n|---|---|---|');
    const targets = 'targets'.includes(only) ? await startTargets(cluster, opener(waiting)) : undefined;
    targets?.rows.forEach(show);
    targets?.measured.catch(() => {});
    for (const [name, scenario] of Object.entries(SCENARIOS)) await attempt(name, scenario);
    (await targets?.measured)?.forEach(show);
    await closeAll(waiting);
    await attempt('A backup in mid-mission is restored', restoring);
  } finally {
    await closeAll(waiting);
    await cluster.close();
  }
  if (failures > 0) console.log(`The folders and Temporal's log are in ${root}`);
  else rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  process.exit(failures > 0 ? 1 : 0);
}

void main(process.argv[2]);
