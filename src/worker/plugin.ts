// `unknot/worker`: has a user's own Temporal worker run missions on its task queue.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import type { Client, WorkflowClientInterceptor } from '@temporalio/client';
import type { DataConverter, StorageDriverTargetInfo } from '@temporalio/common';
import { NativeConnection, Worker } from '@temporalio/worker';
import type {
  BundleOptions,
  BundlerPlugin,
  ReplayWorkerOptions,
  WorkerOptions,
  WorkerPlugin,
} from '@temporalio/worker';
import { localActivities } from '../../activities/local';
import { InputError } from '../core/errors';
import { hostQueue, WORKFLOW_TYPES } from '../core/ids';
import { quoteList } from '../core/text';
import { flushTraces } from '../host/tracing';
import { openBlobStore } from '../store/blobs';
import { replaceFile } from '../system/atomic-file';
import { markAwake } from '../system/awake-clock';
import { Keys } from '../system/encryption';
import { Home } from '../system/home';
import { packageFile } from '../system/package-files';
import { clientOn } from '../temporal/connection';
import { dataConverterFor, storageIn, type PayloadSettings } from '../temporal/data-converter';
import { requiresEncryption } from '../temporal/encryption-codec';
import { workerIdentity } from '../temporal/pollers';
import { startJanitor } from './janitor';
import {
  activitiesFor,
  HEARTBEAT_THROTTLE,
  hostOf,
  interceptorsOn,
  keySettings,
  MAX_ACTIVITIES,
  SINKS,
  withKeySettings,
  workflowBundle,
} from './options';

export { encryptionCodec } from '../temporal/encryption-codec';

export interface UnknotPluginOptions {
  /** The `host:port` of the worker's `connection`, which does not tell it. Sandboxes are kept from it. */
  address?: string;
  /** Where missions start, and from where the state folder is found. By default the working folder. */
  folder?: string;
  /** By default the process's own. */
  env?: NodeJS.ProcessEnv;
  /** On shutdown, leave running commands for the next worker. */
  keepRunners?: boolean;
  /** Gets warnings. By default they go to stderr. */
  log?: (line: string) => void;
}

/** For `Worker.create`, `bundleWorkflowCode` and `Worker.runReplayHistories`. */
export class UnknotPlugin implements WorkerPlugin, BundlerPlugin {
  readonly name = 'unknot';
  private readonly settings: Required<Omit<UnknotPluginOptions, 'address'>> & { home: Home };
  private readonly address?: string;
  /** By task queue: what runs beside the user's worker. */
  private readonly companions = new Map<string, { options: WorkerOptions; client: Client; close(): Promise<void> }>();
  private upSince = Infinity;

  constructor({
    address,
    folder = process.cwd(),
    env = process.env,
    keepRunners = false,
    log = console.error,
  }: UnknotPluginOptions = {}) {
    this.address = address;
    this.settings = { folder, env, keepRunners, log, home: Home.of(folder, env) };
  }

  configureBundler(options: BundleOptions): BundleOptions {
    const {
      workflowsPath,
      workflowInterceptorModules = [],
      failureConverterPath,
      webpackConfigHook = (config) => config,
    } = options;
    const encodes = new Keys(this.settings.env).isOn && packageFile('dist', 'workflows', 'failures', 'encoded.js');
    return {
      ...options,
      workflowsPath: this.entryWith(resolve(workflowsPath)),
      workflowInterceptorModules: [
        ...workflowInterceptorModules,
        packageFile('dist', 'workflows', 'compat', 'early-events.js'),
      ],
      failureConverterPath: failureConverterPath ?? (encodes || undefined),
      // The entry is in the state folder, from which the SDK may not be found.
      webpackConfigHook(config) {
        const modules = [...(config.resolve?.modules ?? []), ...require.resolve.paths('@temporalio/workflow')!];
        return webpackConfigHook({ ...config, resolve: { ...config.resolve, modules } });
      },
    };
  }

  async configureWorker(options: WorkerOptions): Promise<WorkerOptions> {
    const { home, env, keepRunners } = this.settings;
    const { taskQueue, namespace = 'default', activities: theirs = {} } = options;
    const payloads = this.payloadsBeside(options.dataConverter);
    const dataConverter = this.converterBeside(options.dataConverter, payloads);
    const workflows = workflowsBeside(options, payloads);
    const address = withPort(this.address ?? (options.connection ? undefined : 'localhost'));
    const connection = options.connection ?? (await NativeConnection.connect({ address }));
    const client = clientOn(connection, namespace, payloads);
    // With these, `unknot` in a task finds this worker's missions.
    const whereabouts = {
      ...(address && { TEMPORAL_ADDRESS: address }),
      TEMPORAL_NAMESPACE: namespace,
      UNKNOT_TASK_QUEUE: taskQueue,
    };
    const host = hostOf(
      { ...payloads, client, taskQueue, cluster: { address }, isEmbedded: false },
      { ...this.settings, env: { ...env, ...whereabouts } },
      () => keepRunners,
    );
    const activities = { ...activitiesFor(host, 'work'), ...localActivities(() => this.upSince) };
    const taken = Object.keys(activities).filter((name) => name in theirs);
    if (taken.length > 0)
      throw new InputError(
        `Unknot has an activity named ${quoteList(taken)} too. Give the plugin a worker and a task queue of its own.`,
      );

    const common = {
      connection,
      namespace,
      dataConverter,
      identity: options.identity ?? workerIdentity(home, env, true),
    };
    const interceptors = interceptorsOn(connection, namespace, payloads)!;
    this.companions.set(taskQueue, {
      client,
      options: {
        ...common,
        taskQueue: hostQueue(host.id),
        activities,
        interceptors,
        maxConcurrentActivityTaskExecutions: MAX_ACTIVITIES,
        maxHeartbeatThrottleInterval: HEARTBEAT_THROTTLE,
      },
      close: async () => (options.connection ? undefined : connection.close()),
    });
    const { client: theirClient } = options.interceptors ?? {};
    const workflow = [
      theirClient?.workflow ?? [],
      interceptors.client!.workflow!,
    ].flat() as WorkflowClientInterceptor[];
    return {
      ...options,
      ...common,
      ...workflows,
      activities: { ...theirs, ...activities },
      sinks: { ...options.sinks, ...SINKS },
      interceptors: { ...options.interceptors, client: { ...theirClient, workflow } },
    };
  }

  configureReplayWorker(options: ReplayWorkerOptions): ReplayWorkerOptions {
    const payloads = this.payloadsBeside(options.dataConverter);
    const dataConverter = this.converterBeside(options.dataConverter, payloads);
    return { ...options, ...workflowsBeside(options, payloads), dataConverter, sinks: { ...options.sinks, ...SINKS } };
  }

  /** Commands must run where their files are, so a second worker serves this host's own queue. */
  async runWorker(worker: Worker, next: (worker: Worker) => Promise<void>): Promise<void> {
    const companion = this.companions.get(worker.options.taskQueue);
    if (!companion) return next(worker);
    const { home, log } = this.settings;
    const running = next(worker);
    running.catch(() => {});
    const stopJanitor = startJanitor(home, { client: companion.client, isEmbedded: false }, log);
    this.upSince = markAwake();
    try {
      await (await Worker.create(companion.options)).runUntil(running);
    } finally {
      stopJanitor();
      if (worker.getState() === 'RUNNING') worker.shutdown();
      await Promise.allSettled([running, flushTraces()]);
      await companion.close();
    }
  }

  private payloadsBeside({ payloadCodecs: codecs = [] }: DataConverter = {}): PayloadSettings {
    const { home, env } = this.settings;
    return { blobs: openBlobStore(home, env), keys: new Keys(env), codecs };
  }

  private converterBeside(theirs: DataConverter | undefined, payloads: PayloadSettings): DataConverter {
    if (theirs?.externalStorage)
      throw new InputError(
        'This worker has an externalStorage, and Unknot needs its own. Give the plugin a worker and a task queue of its own.',
      );
    const { payloadCodecs, failureConverterPath } = dataConverterFor(payloads, requiresEncryption(this.settings.env));
    // The clients of the user's own workflows know nothing of Unknot's store.
    const isOurs = (target?: StorageDriverTargetInfo): boolean => WORKFLOW_TYPES.includes(target?.type ?? '');
    return { failureConverterPath, ...theirs, payloadCodecs, externalStorage: storageIn(payloads.blobs, isOurs) };
  }

  /** A module with the user's workflows and Unknot's. */
  private entryWith(theirs: string): string {
    checkSdk(theirs);
    const modules = [packageFile('dist', 'workflows', 'index.js'), theirs].map(
      (path) => `...require(${JSON.stringify(path)})`,
    );
    const code = `${keySettings(new Keys(this.settings.env))}module.exports = { ${modules.join(', ')} };\n`;
    const { home } = this.settings;
    home.open();
    const path = home.file('plugin', `${createHash('sha256').update(code).digest('hex').slice(0, 16)}.cjs`);
    mkdirSync(dirname(path), { recursive: true });
    replaceFile(path, code);
    return path;
  }
}

const withPort = (address?: string): string | undefined =>
  address && (/:\d+$/.test(address) ? address : `${address}:7233`);

/** With `workflowsPath`, the SDK calls `configureBundler` itself. */
function workflowsBeside(
  { workflowsPath, workflowBundle: theirs }: ReplayWorkerOptions,
  payloads: PayloadSettings,
): Partial<WorkerOptions> {
  if (!theirs) return workflowsPath ? {} : { workflowBundle: workflowBundle(payloads) };
  const code = 'code' in theirs ? theirs.code : readFileSync(theirs.codePath, 'utf8');
  if (code.includes('locksWorkflow'))
    return payloads.keys.areRequired ? { workflowBundle: { code: withKeySettings(code, payloads.keys) } } : {};
  throw new InputError("This workflowBundle lacks Unknot's workflows. Give the plugin to bundleWorkflowCode too.");
}

/** Two copies of the SDK in one bundle would not share cancellation. */
function checkSdk(workflowsPath: string): void {
  const versionFrom = (path: string): string | undefined => {
    try {
      return createRequire(path)('@temporalio/workflow/package.json').version;
    } catch {
      return undefined;
    }
  };
  const [theirs, ours] = [workflowsPath, packageFile('package.json')].map(versionFrom);
  if (theirs && theirs !== ours)
    throw new InputError(
      `Your workflows use version ${theirs} of Temporal's SDK, and Unknot's use ${ours}. Install the @temporalio packages at ${ours}.`,
    );
}
