// `npm run bench [-- NAME...]` prints the table of docs/performance.md; `-- judgement` that of docs/models.md.
import { USER_ENV } from './user-environment';
import '../test/support/clean-environment';
import { core } from './core';
import { dashboard } from './dashboard';
import { detector } from './detector';
import { judgement } from './judgement/score';
import { cycle, failure, idle } from './latency';
import { project } from './project-locks';
import { sandbox } from './sandbox';
import { graphs, growth, items, wide } from './scale';
import { cold, commands } from './start-up';
import { subscribers } from './subscribers';
import { chain, fan, many } from './throughput';

/** Each gives rows of work, figure and target. */
const BENCHMARKS: Record<string, () => Promise<string[][]>> = {
  ...{ chain, fan, many, graphs, growth, items, wide },
  ...{ failure, cycle, project, idle, detector, core },
  ...{ commands, sandbox, cold, subscribers, dashboard },
};

async function main(names: string[]) {
  if (names[0] === 'judgement') return judgement(names.slice(1), USER_ENV);
  const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
  if (unknown) {
    console.error(
      `There is no benchmark "${unknown}". Choose from: ${Object.keys(BENCHMARKS).join(', ')}; or judgement, alone.`,
    );
    process.exit(2);
  }
  console.log('| Name | Work | Measured | Target |\n|---|---|---|---|');
  for (const name of names.length > 0 ? names : Object.keys(BENCHMARKS)) {
    for (const row of await BENCHMARKS[name]()) console.log(`| \`${name}\` | ${row.join(' | ')} |`);
  }
}

void main(process.argv.slice(2));
