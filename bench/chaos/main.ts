// npm run chaos -- --seed N --faults 200. Exits with 1 unless nothing was lost, repeated or left behind.
import '../../test/support/clean-environment';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command, InvalidArgumentError, Option } from 'commander';
import { tempFolder } from '../../test/support/folders';
import { seeded, type Random } from '../../test/support/random';
import { until } from '../../test/support/until';
import { processesWith, type Findings } from './audit';
import { CONTROLS, FAULTS } from './faults';
import { mixed, rival, type Workload } from './workload';
import { createWorld, type World } from './world';

/** Once the faults have stopped, a mission that has not ended by then counts as lost. */
const DRAIN_TIME = 240_000;
const KINDS = { ...FAULTS, ...CONTROLS };

interface Options {
  seed: number;
  faults: number;
  missions: number;
  only: string[];
  sandbox?: boolean;
}

const progress = { injected: 0, isCutShort: false };
const startedAt = Date.now();
const seconds = () => Math.round((Date.now() - startedAt) / 1000);
const log = (line: string) => console.error(`${String(seconds()).padStart(5)} s  ${line}`);

function wholeNumber(text: string) {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}

function positive(text: string) {
  if (wholeNumber(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give at least 1.');
}

/** Dealt like cards, so that every kind comes up before any comes again. */
function deal(random: Random, { faults, only }: Options) {
  const deck: string[] = [];
  return Array.from({ length: faults }, () => {
    if (deck.length === 0) deck.push(...only);
    return deck.splice(random.below(deck.length), 1)[0];
  });
}

async function inject(world: World, kinds: string[]) {
  for (const kind of kinds) {
    if (progress.isCutShort) return;
    await sleep(500 + world.random.below(3000));
    const hit = await until(() => KINDS[kind](world), `something for ${kind} to hit`, DRAIN_TIME);
    log(`${++progress.injected}/${kinds.length} ${kind}: ${hit}`);
  }
}

async function chaos(world: World, options: Options): Promise<Findings> {
  const { seed } = options;
  let injecting = true;
  const common = tempFolder({ twice: '' });
  if (options.sandbox) world.settings = { sandbox: { write: [common] } };
  const lane = async (make: (mark: string) => Workload) => {
    do await world.launch(make).ended;
    while (injecting);
  };
  for (let index = 1; index <= options.missions; index++) {
    const random = seeded(seed + 1e9 * index);
    void lane((mark) => mixed(mark, random, common));
  }
  void lane(() => rival(common));
  const findings: Findings = { lost: [], repeated: [], orphans: [] };
  await inject(world, deal(seeded(seed), options)).catch((error) => findings.lost.push(`the run broke off: ${error}`));
  injecting = false;
  world.nextDuel?.release();

  const unfinished = () => world.trials.filter((trial) => !trial.findings);
  await until(() => unfinished().length === 0, '', DRAIN_TIME).catch(() =>
    Promise.all(unfinished().map((trial) => trial.giveUp())),
  );
  for (const { id, findings: own } of world.trials) {
    for (const kind of ['lost', 'repeated', 'orphans'] as const)
      findings[kind].push(...own![kind].map((text) => `${id}: ${text}`));
  }
  const twice = readFileSync(join(common, 'twice'), 'utf8').split('\n').filter(Boolean);
  findings.repeated.push(...twice.map((line) => `a lock of the project was held twice: ${line}`));
  findings.orphans.push(...(await leftovers(world)));
  return findings;
}

/** Lists lag a little, and a runner or a locks workflow that is done waits 10 s for more work. */
async function leftovers({ client, home }: World) {
  let left: string[] = [];
  const look = async () => {
    left = processesWith(home.path).filter((line) => /runner\/main|bwrap/.test(line));
    for await (const { workflowId } of client.workflow.list({ query: "ExecutionStatus = 'Running'" })) {
      left.push(`the workflow ${workflowId} is open`);
    }
    return left.length === 0;
  };
  await until(look, '', 20_000).catch((error) => left.length === 0 && left.push(String(error)));
  return left;
}

async function main(options: Options) {
  const root = (process.env.TEST_ROOT = mkdtempSync(join(tmpdir(), 'unknot-chaos-')));
  const world = await createWorld(seeded(~options.seed), log);
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.on(signal, () => {
      if (progress.isCutShort) void world.close().finally(() => process.exit(130));
      else log('No more faults; the missions are left to end. A second signal gives up the verdict.');
      // npm passes a terminal's Ctrl-C on to a child that has had it already.
      setTimeout(() => (progress.isCutShort = true), 500);
    });
  }
  const findings = await chaos(world, options).finally(() => world.close());
  findings.lost.push(...world.replayFailures().map((line) => `a history did not replay: ${line}`));

  const problems = Object.entries(findings).flatMap(([kind, texts]) => texts.map((text: string) => `${kind}: ${text}`));
  const tasks = world.trials.reduce((sum, { workload }) => sum + workload.document.tasks.length, 0);
  console.log(
    `Seed ${options.seed}: ${progress.injected} faults, ${world.trials.length} missions, ${tasks} tasks, ${seconds()} s`,
  );
  for (const problem of problems) console.log(problem);
  console.log(
    `Lost tasks: ${findings.lost.length}, repeated work: ${findings.repeated.length}, orphans: ${findings.orphans.length}`,
  );
  if (problems.length > 0) console.log(`The histories and the workers' log are in ${world.unknot.session.folder}`);
  else rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  process.exit(problems.length > 0 ? 1 : 0);
}

void new Command('npm run chaos --')
  .option('--seed <number>', 'decides the missions and the order of the faults', wholeNumber, 1)
  .option('--faults <number>', 'how many to inject', wholeNumber, 200)
  .option('--missions <number>', 'how many run at once, beside a small one that contends for their locks', positive, 1)
  .option('--sandbox', 'confines every task')
  .addOption(
    new Option('--only <kind...>', 'of these kinds')
      .choices(Object.keys(KINDS))
      .default(Object.keys(FAULTS), 'all but the controls'),
  )
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .action(main)
  .parseAsync();
