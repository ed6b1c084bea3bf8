// Has the built CLI fill a state folder, and keeps that folder as this version's. See docs/debugging.md.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Connection } from '@temporalio/client';
import { create } from 'tar';
import { packageFile } from '../../src/system/package-files';
import { tracesIn } from '../support/traces';
import { startUp } from '../support/up';
import '../support/clean-environment';
import { lock, script } from '../support/lock-scripts';
import { startModel } from '../support/model-stand-in';
import { temporalProgram } from '../support/temporal';
import { until } from '../support/until';
import { agent, call, failing, gateOn, says, turnOf } from './scenario';
import { projectIn, RECORDED_IN, rewrite, stateFile } from './state-folder';

/** Each run leaves a line in the file `ledger`. */
const counted = (title: string, more = {}, ...steps: string[]) => ({
  title,
  run: script(...steps, 'echo "$UNKNOT_MISSION_ID $UNKNOT_TASK_ID" | tee -a ledger'),
  ...more,
});

const failed = {
  settings: { maxRetries: 0, resolver: 'rules' },
  tasks: [
    counted('Kept'),
    counted('Broken', { requires: ['Kept'] }, 'test -e mended'),
    counted('Blocked', { requires: ['Broken'] }),
  ],
};

const missions = {
  completed: {
    // So large that the plan goes to the payload store.
    description: 'Long. '.repeat(50_000),
    settings: { maxRetries: 0 },
    tasks: [agent('Writer'), failing('Fetch'), counted('Report', { dependsOn: ['Writer', 'Fetch'] })],
  },
  failed,
  expired: failed,
  'in-flight': {
    settings: { approvalGates: [gateOn('Holder', 'task:complete')] },
    tasks: [
      counted('Before'),
      counted('Holder', { requires: ['Before'], resources: ['db'], priority: 9 }),
      counted('Waiter', { requires: ['Before'], resources: ['db'] }),
      counted('Asker', { requires: ['Before'] }, lock('db')),
    ],
  },
};

async function main() {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  if (existsSync(stateFile(version))) return console.log(`The state folder of ${version} is on record.`);
  mkdirSync(RECORDED_IN);
  try {
    await fill();
    for (const name of ['token', 'temporal.log']) rmSync(join(RECORDED_IN, '.unknot', name));
    removeTraces();
    const options = { file: stateFile(version), cwd: RECORDED_IN, gzip: { level: 9 }, portable: true };
    await create(options, readdirSync(RECORDED_IN));
    console.log(`Recorded the state folder of ${version}`);
  } finally {
    rmSync(RECORDED_IN, { recursive: true });
  }
}

async function fill() {
  const model = await startModel((request) =>
    request.outputKeys.includes('action')
      ? says('absorb')
      : turnOf(request, { Writer: [call('write', { path: 'draft.md', content: 'A draft' }), 'Written.'] }),
  );
  const cli = await projectIn(RECORDED_IN, model.env);
  try {
    const up = await startUp(cli);
    const [, address] = /Temporal: ([\d.:]+)/.exec(up.process.stderr)!;
    // Otherwise what Temporal still has would depend on the day on which the folder is opened.
    const flags = ['--address', address!, '--namespace=default', `--retention=${100 * 365}d`];
    execFileSync(await temporalProgram(), ['operator', 'namespace', 'update', ...flags]);

    await up.post('missions', { id: 'draft', mission: { name: 'draft', tasks: [counted('Drafted')] } });
    await cli.json('chat', 'What is running?');
    const nightly = cli.save({ name: 'nightly', tasks: [counted('Nightly')] }, 'nightly.json');
    await cli.json('schedule', 'create', nightly, '--id', 'nightly', '--cron', '0 3 * * *', '--timezone', 'UTC');
    await cli.json('schedule', 'pause', 'nightly');

    for (const [id, document] of Object.entries(missions)) {
      const file = cli.save({ name: id, ...document }, `${id}.json`);
      await cli.json('run', file, '--id', id, ...(id === 'in-flight' ? ['--detach'] : []));
    }
    await until(async () => {
      const { approvals, metrics } = await cli.json('status', 'in-flight');
      return approvals.length === 1 && metrics.queuedRequests === 2;
    });
    await cli.json('export', 'completed', '--out', 'export.json.gz');

    await expire('expired', address!);
  } finally {
    await cli.close();
    await model.close();
  }
}

/** As the retention would, which leaves only the archive. */
async function expire(missionId: string, address: string) {
  const connection = await Connection.connect({ address });
  const service = connection.workflowService;
  const namespace = 'default';
  const query = `UnknotMission = "${missionId}"`;
  const left = async () => (await service.listWorkflowExecutions({ namespace, query })).executions;
  await until(async () => (await left()).every(({ closeTime }) => closeTime));
  for (const { execution } of await left()) {
    await service.deleteWorkflowExecution({ namespace, workflowExecution: execution });
  }
  await until(async () => (await left()).length === 0);
  await connection.close();
}

function removeTraces() {
  const masked = (text: string) => text.replace(/[^/@]/g, 'x');
  const signs = [packageFile(), process.execPath, `@${hostname()}`];
  rewrite(RECORDED_IN, (text) => signs.reduce((rest, sign) => rest.replaceAll(sign, masked(sign)), text));
  rewrite(RECORDED_IN, (text) => {
    // In a whole database, a page may end in the middle of a harmless path.
    if (text.startsWith('SQLite format')) return text;
    const rest = text.replaceAll(RECORDED_IN, '').replaceAll(masked(packageFile()), '/unknot');
    deepStrictEqual(tracesIn(rest), [], `This names the machine: ${rest.slice(0, 2000)}`);
    return text;
  });
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
