// Brings `agent:activity` from the other hosts of a mission into this folder's log, through standalone activities.
import { randomUUID } from 'node:crypto';
import { hostQueue } from '../core/ids';
import type { ActivityRow, LogStore } from '../store/event-log';
import { abortable } from '../temporal/abortable';
import { GrpcCode, grpcCodeOf } from '../temporal/grpc-errors';
import { pause } from '../system/pause';
import type { ClusterLink } from '../temporal/link';

/** Temporal keeps a record of each call, so they are few: one waits for news, and the next is not made at once. */
const WAIT = 50_000;
const GATHER = 500;
const HOST_TIMEOUT = 5000;
const ACTIVITY_QUEUE = 2;

export interface CopyContext {
  session: ClusterLink;
  store: LogStore;
  signal: AbortSignal;
  onCopied(): void;
  /** The run has ended its mission, and the log has all of its events. */
  onEnded?(missionId: string, runId: string): void;
  /** The cluster cannot fetch what agents did on other hosts. */
  onUnsupported(): void;
}

export class RemoteActivity {
  private readonly cursors = new Map<string, number>();
  private readonly followed = new Set<string>();

  /** A host may have rows from before `since`, of a deleted mission with the same id. */
  constructor(
    private readonly context: CopyContext,
    private readonly missionId: string,
    private readonly since: string,
  ) {}

  /** Goes on in the background, for each host that is new, until `signal` is aborted. */
  follow(hosts: string[], signal: AbortSignal): void {
    for (const host of this.others(hosts).filter((each) => !this.followed.has(each))) {
      this.followed.add(host);
      void (async () => {
        while (!signal.aborted) await pause((await this.fetch(host, WAIT, signal)) ? GATHER : HOST_TIMEOUT, signal);
      })();
    }
  }

  /** Takes all that the hosts have now. One that is down is done without. */
  async drain(hosts: string[]): Promise<void> {
    await Promise.all(
      this.others(hosts).map(async (host) => {
        while (await this.fetch(host, 0, this.context.signal));
      }),
    );
    this.context.signal.throwIfAborted();
  }

  private others(hosts: string[]): string[] {
    const { embedded, home } = this.context.session;
    return embedded ? [] : hosts.filter((host) => host !== home.open());
  }

  /** False if there was nothing, or no answer. */
  private async fetch(host: string, waitMs: number, signal: AbortSignal): Promise<boolean> {
    const { context, missionId } = this;
    const { client, cluster } = await context.session.temporal();
    const taskQueue = hostQueue(host);
    try {
      const rows = await abortable(client, signal, async () => {
        const queue = { namespace: cluster.namespace, taskQueue: { name: taskQueue }, taskQueueType: ACTIVITY_QUEUE };
        if ((await client.workflowService.describeTaskQueue(queue)).pollers.length === 0) return [];
        return client.activity.execute<ActivityRow[]>('readActivity', {
          id: `${missionId}/activity/${randomUUID()}`,
          taskQueue,
          args: [{ missionId, after: this.cursors.get(host) ?? 0, waitMs }],
          scheduleToStartTimeout: HOST_TIMEOUT,
          startToCloseTimeout: waitMs + HOST_TIMEOUT,
          retry: { maximumAttempts: 1 },
        });
      });
      signal.throwIfAborted();
      for (const { id, key, event } of rows) {
        if (event.ts >= this.since) context.store.append(key, missionId, event.event, event.data, event.ts);
        this.cursors.set(host, id);
      }
      return rows.length > 0;
    } catch (error) {
      if (grpcCodeOf(error) === GrpcCode.unimplemented) context.onUnsupported();
      return false;
    }
  }
}
