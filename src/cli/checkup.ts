import { execFile } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import type { Client } from '@temporalio/client';
import { plainCauseOf } from '../temporal/grpc-errors';
import { HOW_TO_GET_A_MODEL } from '../core/model-table';
import { plural } from '../core/text';
import { lackOf } from '../models/access';
import { sandboxFault } from '../runner/sandbox/library';
import { readFolder, readFolderEnv } from '../spec';
import { openBlobStore } from '../store/blobs';
import { embeddedStatus } from '../temporal/cluster';
import { serverVersionOf } from '../temporal/embedded/install';
import { portsOfSlot } from '../temporal/embedded/ports';
import { findProgram } from '../temporal/embedded/install';
import type { ProgressListener } from '../temporal/embedded/program';
import { endpointsOf } from '../temporal/embedded/record';
import { RETENTION_DAYS } from '../temporal/embedded/tuning';
import { cleaningWarning } from '../system/cleaning';
import { fullDiskAt } from '../system/disk';
import type { Home } from '../system/home';
import { describeProxies } from '../system/proxy';
import { outsideCluster, type ClusterSettings } from '../temporal/outside-cluster';
import { recentWorkers, unsharedKey, unsharedStore } from '../temporal/pollers';
import { hasSearchAttributes, SEARCH_ATTRIBUTES, searchAttributesCommand } from '../temporal/search-attributes';
import type { Temporal } from '../temporal/connection';
import { openTemporal } from '../temporal/open';

const OLDEST_NODE = '20.19';
const CALL_TIMEOUT = 3000;
const ATTRIBUTE_NAMES = Object.keys(SEARCH_ATTRIBUTES).join(', ');

/** Missions run despite `advice`. They do not run with a `fault`. */
interface CheckupResult {
  verdict: 'ok' | 'advice' | 'fault';
  detail: string;
}

export interface Check extends CheckupResult {
  name: string;
}

export interface Checkup {
  temporal: { address: string; uiUrl?: string; embedded: boolean; running: boolean };
  checks: Check[];
}

const ok = (detail: string): CheckupResult => ({ verdict: 'ok', detail });
const advice = (detail: string): CheckupResult => ({ verdict: 'advice', detail });
const fault = (detail: string): CheckupResult => ({ verdict: 'fault', detail });

/** Checks all that a mission needs. It may install the Temporal program, but starts no server and makes no state folder. */
export async function checkUp(home: Home, env: NodeJS.ProcessEnv, onProgress: ProgressListener): Promise<Checkup> {
  const [node, { temporal, checks }, ...others] = await Promise.all([
    check('node', checkNode),
    checkTemporal(home, env, onProgress),
    check('state folder', () => checkHome(home, env)),
    check('proxy', () => ok(describeProxies(env) ?? 'None is set.'), advice),
    check('payload store', () => checkPayloads(home, env)),
    check('git', () => checkGit(env)),
    check('sandbox', () => checkSandbox(env)),
    check('model key', () => checkModel(env), advice),
  ]);
  return { temporal, checks: [node, ...checks, ...others] };
}

async function check(
  name: string,
  probe: () => CheckupResult | Promise<CheckupResult>,
  onError = fault,
): Promise<Check> {
  try {
    return { name, ...(await probe()) };
  } catch (error) {
    return { name, ...onError(plainCauseOf(error)) };
  }
}

async function checkTemporal(home: Home, env: NodeJS.ProcessEnv, onProgress: ProgressListener): Promise<Checkup> {
  const temporal: Checkup['temporal'] = { address: env.TEMPORAL_ADDRESS ?? '', embedded: false, running: false };
  const checks: Check[] = [];
  try {
    const outside = await outsideCluster(env);
    if (outside) {
      Object.assign(temporal, { address: outside.address, uiUrl: outside.uiUrl });
    } else {
      checks.push(await check('temporal program', () => checkProgram(env, onProgress)));
      Object.assign(temporal, { embedded: true, ...endpointsOf(portsOfSlot(0)), ...embeddedStatus(home) });
    }
    // The payload store has a check of its own, and must not fail this one.
    const opened = (outside || temporal.running) && (await openTemporal(home, { ...env, UNKNOT_PAYLOADS: '' }));
    checks.push(...(opened ? await checkCluster(opened, home, env).finally(opened.close) : STOPPED_SERVER));
    temporal.running = Boolean(opened);
  } catch (error) {
    checks.push({ name: 'cluster', ...fault(plainCauseOf(error)) });
  }
  return { temporal, checks };
}

const STOPPED_SERVER: Check[] = [
  { name: 'cluster', ...ok('The embedded server is not running. It starts when a command needs it.') },
  { name: 'retention', ...ok(`The embedded server starts with ${RETENTION_DAYS} days.`) },
  { name: 'search attributes', ...ok(`The embedded server registers ${ATTRIBUTE_NAMES} as it starts.`) },
  { name: 'worker', ...ok('No worker is running. "unknot run" and "unknot up" start one.') },
];

function checkCluster(temporal: Temporal, home: Home, env: NodeJS.ProcessEnv): Promise<Check[]> {
  const { cluster, client } = temporal;
  const { address, namespace, uiUrl, embedded } = cluster;
  const where = `${embedded ? 'Embedded, at ' : ''}${address}, namespace "${namespace}"`;
  const unanswered = (cause: string): CheckupResult => advice(`The cluster will not say: ${cause}`);
  return client.withDeadline(Date.now() + CALL_TIMEOUT, () =>
    Promise.all([
      { name: 'cluster', ...ok(uiUrl ? `${where}, Web UI ${uiUrl}` : where) },
      check('retention', () => checkRetention(client, cluster), unanswered),
      check('search attributes', () => checkSearchAttributes(client, cluster), unanswered),
      check('worker', () => checkWorkers(temporal, home, env), unanswered),
    ]),
  );
}

async function checkSandbox(env: NodeJS.ProcessEnv): Promise<CheckupResult> {
  const lack = await sandboxFault(env);
  return lack ? advice(`Missions that ask for a sandbox are refused: ${lack}`) : ok('Missions can use a sandbox.');
}

function checkNode(): CheckupResult {
  const isOld = process.versions.node.localeCompare(OLDEST_NODE, 'en', { numeric: true }) < 0;
  return isOld ? fault(`${process.version} is too old. Install ${OLDEST_NODE} or later.`) : ok(process.version);
}

async function checkProgram(env: NodeJS.ProcessEnv, onProgress: ProgressListener): Promise<CheckupResult> {
  const program = await findProgram(env, onProgress);
  return ok(`server ${await serverVersionOf(program)}, ${program}`);
}

async function checkRetention(client: Client, { namespace }: ClusterSettings): Promise<CheckupResult> {
  const { config } = await client.workflowService.describeNamespace({ namespace });
  const days = Number((Number(config?.workflowExecutionRetentionTtl?.seconds) / 86_400).toFixed(2));
  if (days >= RETENTION_DAYS) return ok(plural(days, 'day'));
  return advice(
    `A finished mission leaves the Web UI after ${plural(days, 'day')}. ` +
      `"temporal operator namespace update --retention ${RETENTION_DAYS}d" keeps it longer.`,
  );
}

async function checkSearchAttributes(client: Client, cluster: ClusterSettings): Promise<CheckupResult> {
  if (await hasSearchAttributes(client)) return ok(ATTRIBUTE_NAMES);
  return advice(
    `Missing. Missions run, but the Web UI cannot filter by them. Add them with:\n${searchAttributesCommand(cluster)}`,
  );
}

async function checkWorkers(temporal: Temporal, home: Home, env: NodeJS.ProcessEnv): Promise<CheckupResult> {
  const { taskQueue, keys } = temporal;
  const [recent, unshared, keyFault] = await Promise.all([
    recentWorkers(temporal),
    unsharedStore(temporal, home, env),
    unsharedKey(temporal, keys),
  ]);
  if (keyFault) return fault(keyFault);
  if (unshared) return advice(unshared);
  if (recent.length > 0) return ok(`${plural(recent.length, 'worker')} on task queue "${taskQueue}"`);
  return advice(`No worker polls task queue "${taskQueue}". Start one with "unknot worker" or "unknot up".`);
}

async function checkHome(home: Home, env: NodeJS.ProcessEnv): Promise<CheckupResult> {
  let folder = home.path;
  while (!existsSync(folder)) folder = dirname(folder);
  if (!statSync(folder).isDirectory()) return fault(`${folder} is not a folder. Remove it, or set UNKNOT_HOME.`);
  accessSync(folder, constants.W_OK);
  const full = fullDiskAt(folder);
  if (full) return fault(full);
  if (home.exists) home.open();
  const where = home.exists ? home.path : `${home.path} is made when it is first needed.`;
  const warning = await cleaningWarning(home, env);
  return warning ? advice(`${where}\n${warning}`) : ok(where);
}

async function checkPayloads(home: Home, env: NodeJS.ProcessEnv): Promise<CheckupResult> {
  const blobs = openBlobStore(home, env);
  if (env.UNKNOT_PAYLOADS || home.exists) await blobs.check();
  return ok(blobs.location);
}

function checkGit(env: NodeJS.ProcessEnv): Promise<CheckupResult> {
  return promisify(execFile)('git', ['--version'], { env }).then(
    ({ stdout }) => ok(stdout.trim()),
    () => advice('Not found. Only "workspace: worktree" needs it.'),
  );
}

function checkModel(env: NodeJS.ProcessEnv): CheckupResult {
  const model = readFolder(process.cwd()).settings.orchestratorModel;
  const lack = lackOf(model, { ...readFolderEnv(process.cwd()), ...env });
  if (!lack) return ok(`${model} has what it needs; no call was made.`);
  const cause = lack.replace(/^set (\w+)$/, '$1 is not set');
  return advice(`Cannot call ${model}: ${cause}. With no model, rules resolve deadlocks. ${HOW_TO_GET_A_MODEL}`);
}
