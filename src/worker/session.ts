// A process's link to a folder and its cluster. Nothing is started, and no SDK loaded, until it is needed.
import { spawn } from 'node:child_process';
import { setMaxListeners } from 'node:events';
import { appendFileSync, closeSync, openSync } from 'node:fs';
import type { Client } from '@temporalio/client';
import { causeOf, EnvironmentError } from '../core/errors';
import { pause } from '../system/pause';
import { abortable } from '../temporal/abortable';
import { wentUnanswered } from '../temporal/grpc-errors';
import { embeddedStatus } from '../temporal/cluster';
import { Home } from '../system/home';
import type { ClusterLink, ReadOptions } from '../temporal/link';
import { outsideCluster, type ClusterSettings } from '../temporal/outside-cluster';
import { packageFile } from '../system/package-files';
import { SHARE_PAYLOADS } from '../temporal/pollers';
import type { Temporal } from '../temporal/connection';
import { openTemporal, taskQueueOf, whileServerBoots, type TemporalOptions } from '../temporal/open';
import type { RunningWorker, WorkerSettings } from './worker';
import { clusterName, liveWorkers, registerWorker, type WorkerRecord } from '../temporal/worker-registry';

/** How long a query may go unanswered before this process answers it itself. */
const PATIENCE = 3000;
const QUERY_WORKER_IDLE = 1500;
const QUERY_TIMEOUT = 30_000;
const EXIT_CHECK = 250;

export interface ConnectOptions extends TemporalOptions {
  /** Where missions start, and from where the state folder is found. By default the working folder. */
  folder?: string;
  /** By default the process's own. */
  env?: NodeJS.ProcessEnv;
  /** Whether to start a worker in the background when a mission has none. By default true. */
  worker?: boolean;
}

export class Session implements ClusterLink {
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;
  readonly home: Home;
  readonly embedded: boolean;
  readonly taskQueue: string;
  readonly clusterName: string;
  readonly launchListeners: ClusterLink['launchListeners'] = new Set();
  answers: ClusterLink['answers'];
  /** Whether a mission that is started or resumed here gets `env`. A server acts for others, and turns this off. */
  lendsVariables: boolean;
  readonly closing = new AbortController();
  private opening: Promise<Temporal> | undefined;
  private queryWorker: Promise<RunningWorker> | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private asking = 0;

  static async open(options: ConnectOptions = {}): Promise<Session> {
    return new Session(options, await outsideCluster(options.env ?? process.env));
  }

  private constructor(
    readonly options: ConnectOptions,
    outside: ClusterSettings | undefined,
  ) {
    setMaxListeners(0, this.closing.signal);
    this.folder = options.folder ?? process.cwd();
    this.env = options.env ?? process.env;
    this.home = Home.of(this.folder, this.env);
    this.embedded = !outside;
    this.lendsVariables = options.worker !== false;
    this.taskQueue = taskQueueOf(this.env, options.taskQueue);
    this.clusterName = clusterName(outside, this.taskQueue);
  }

  /** Another process could not be given the user's codecs. */
  get startsWorkers(): boolean {
    return this.options.worker !== false && !this.options.payloadCodecs?.length;
  }

  temporal(): Promise<Temporal> {
    return (this.opening ??= openTemporal(this.home, this.env, this.options));
  }

  get isAsleep(): boolean {
    return this.embedded && !this.opening && !embeddedStatus(this.home).running;
  }

  /** This folder's workers on this cluster. */
  workers(): WorkerRecord[] {
    return liveWorkers(this.home, this.clusterName);
  }

  async mayHaveWorkers(): Promise<boolean> {
    return this.workers().length > 0 || this.mayHaveRemoteWorkers();
  }

  /** Whether workers of other hosts have polled an outside cluster lately. They may have died since. */
  async mayHaveRemoteWorkers(): Promise<boolean> {
    if (this.embedded) return false;
    const { client, cluster } = await this.temporal();
    const request = { namespace: cluster.namespace, taskQueue: { name: this.taskQueue }, taskQueueType: 2 };
    return (await client.workflowService.describeTaskQueue(request)).pollers.length > 0;
  }

  /**
   * For queries and updates, which only a worker can answer. With none about, this process starts a query-only
   * worker, which runs no task, so that looking at a mission never sets its work going.
   */
  async ask<T>(work: (client: Client) => Promise<T>, duty: 'answer' | 'wind-up' = 'answer'): Promise<T> {
    const { client } = await this.temporal();
    this.asking++;
    clearTimeout(this.idleTimer);
    const standIn = (): Promise<unknown> => (this.queryWorker ??= this.startWorker(duty));
    let timer: NodeJS.Timeout | undefined;
    try {
      if (!(await this.mayHaveWorkers())) await standIn();
      else timer = setInterval(() => void (this.workers().length === 0 && standIn().catch(() => {})), PATIENCE);
      return await work(client);
    } catch (error) {
      // Of a worker's error, only the SDK's own words come through.
      if (!/Storage driver .* failed to retrieve/.test(causeOf(error))) throw error;
      throw new EnvironmentError(`A worker cannot read a large payload of the mission. ${SHARE_PAYLOADS}`);
    } finally {
      clearInterval(timer);
      if (--this.asking === 0 && this.queryWorker)
        this.idleTimer = setTimeout(() => void this.stopQueryWorker(), QUERY_WORKER_IDLE);
    }
  }

  async read<T>(query: (client: Client) => Promise<T>, { signal, patienceMs = 60_000 }: ReadOptions = {}): Promise<T> {
    for (let giveUpAt: number | undefined; ;) {
      // Temporal never hands a query to a second worker, so one that an exiting worker took would wait out its deadline.
      const attempt = new AbortController();
      const pids = (): number[] => this.workers().map(({ pid }) => pid);
      const before = pids();
      const timer = setInterval(() => before.some((pid) => !pids().includes(pid)) && attempt.abort(), EXIT_CHECK);
      const abort = (): void => attempt.abort();
      signal?.addEventListener('abort', abort);
      try {
        signal?.throwIfAborted();
        return await this.ask((client) => {
          giveUpAt ??= Date.now() + patienceMs;
          const deadline = Math.min(Date.now() + QUERY_TIMEOUT, giveUpAt);
          return abortable(client, attempt.signal, () => client.withDeadline(deadline, () => query(client)));
        });
      } catch (error) {
        if (signal?.aborted || this.closing.signal.aborted) throw error;
        if (!attempt.signal.aborted && !wentUnanswered(error)) throw error;
        if (Date.now() + EXIT_CHECK >= (giveUpAt ?? Infinity)) throw error;
        await pause(EXIT_CHECK, attempt.signal);
      } finally {
        clearInterval(timer);
        signal?.removeEventListener('abort', abort);
      }
    }
  }

  /** A worker in this process. */
  async startWorker(duty: WorkerSettings['duty'], settings: Partial<WorkerSettings> = {}): Promise<RunningWorker> {
    const [temporal, { startWorker }] = await Promise.all([
      this.temporal(),
      whileServerBoots(() => import('./worker.js')),
    ]);
    const { folder, home, env } = this;
    const log = (line: string): void => {
      try {
        appendFileSync(home.file('worker.log'), `${line}\n`);
      } catch {
        // With no state folder, or a full disk, there is nowhere left to say it.
      }
    };
    return startWorker(temporal, { folder, home, env, duty, log, ...settings });
  }

  /** A worker in a process of its own, which ends when no mission needs it. */
  startBackgroundWorker(): void {
    this.home.open();
    const log = openSync(this.home.file('worker.log'), 'a');
    const args = [packageFile('dist', 'src', 'cli', 'main.js'), 'worker', '--until-idle', '--borrows-env'];
    const child = spawn(process.execPath, args, {
      cwd: this.folder,
      env: { ...this.env, ...(this.options.taskQueue && { UNKNOT_TASK_QUEUE: this.taskQueue }) },
      detached: true,
      stdio: ['ignore', log, log],
    });
    child.on('error', () => {}).unref();
    closeSync(log);
    if (child.pid) registerWorker(this.home, 'background', this.clusterName, { pid: child.pid });
  }

  async stopQueryWorker(): Promise<void> {
    const { queryWorker } = this;
    this.queryWorker = undefined;
    clearTimeout(this.idleTimer);
    await (await queryWorker?.catch(() => undefined))?.stop(() => true);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.stopQueryWorker();
    await (await this.opening?.catch(() => undefined))?.close();
  }
}
