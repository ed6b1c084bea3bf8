import { join } from 'node:path';
import { causeOf } from '../core/errors';
import type { Agent } from '../core/plan/schema';
import type { AgentStep, Attempt, BlobRef, FailureKind, UsageLimit } from '../core/work';
import { CappedLog } from '../runner/capped-log';
import { MissingBlobError } from '../store/blobs';
import { awakeNow, setAwakeTimeout, type AwakeTimer } from '../system/awake-clock';
import { secretValues } from '../system/secrets';
import { serverSecrets } from '../commands/mcp-servers';
import { cancellationSignal, warn } from '../host/activity-scope';
import type { Host } from '../host/host';
import { sendable } from '../models';
import { once } from '../host/idempotent-step';
import { append, type Entry } from './transcript';

export type Next = AgentStep['next'];

export function failed(kind: FailureKind, message: string, idleMs?: number): Next {
  return { kind: 'failed', failure: { kind, message }, idleMs };
}

/** Ends the attempt on an error of storage that another try would only meet again. Throws any other error. */
export function storageFailure(error: unknown): Next {
  if (error instanceof MissingBlobError) return failed('lost', error.message);
  if (!/^E(NOSPC|DQUOT|ROFS|ACCES|NOTDIR)$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
  return failed('setup', `Cannot store the agent's work: ${causeOf(error)}. Is the disk full, or read-only?`);
}

/** One try at one step of an agent. Its clock starts here, so time with no worker is not counted. */
export class Step {
  /** The same in every try. */
  readonly key: string;
  readonly secrets: string[];
  /** The activity was cancelled, or the attempt's time is up. */
  readonly signal: AbortSignal;
  /** Set if only this much of its time was work, and the rest a wait for the mission. */
  workedMs?: number;
  private readonly cancelled = cancellationSignal();
  private readonly startedAt = awakeNow();
  private readonly timer?: AwakeTimer;

  constructor(
    readonly host: Host,
    readonly attempt: Attempt,
    /** Tells the steps of one attempt apart. */
    readonly name: string,
    agent?: Agent,
  ) {
    this.key = `${attempt.scope}/${attempt.number}/${name}`;
    this.secrets = [...secretValues(host.env, attempt.secrets), ...(agent ? serverSecrets(agent, host.env) : [])];
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    this.signal = stop.signal;
    if (this.cancelled.aborted) abort();
    this.cancelled.addEventListener('abort', abort);
    if (attempt.timeLeft > 0) this.timer = setAwakeTimeout(abort, attempt.timeLeft);
  }

  /** Does the work unless an earlier try has, and stores what `keep` accepts. */
  async once<T>(work: () => Promise<T>, keep: (result: T) => boolean): Promise<T> {
    const unlessCancelled = (): Promise<T> => {
      this.cancelled.throwIfAborted();
      return work();
    };
    try {
      return await once(this.host, this.attempt.missionId, this.key, unlessCancelled, keep);
    } finally {
      this.timer?.clear();
    }
  }

  /** For when `signal` has fired. A cancellation is thrown, so that the step is not stored and can be tried again. */
  outOfTime(detail: string): Next {
    this.cancelled.throwIfAborted();
    return failed('timeout', `The task ran out of time. ${detail}`);
  }

  limited(limit: UsageLimit): Next {
    this.cancelled.throwIfAborted();
    this.log(`[waiting] ${limit.message}`);
    return { kind: 'limited', limit };
  }

  clean(text: string): string {
    return sendable(text, this.secrets);
  }

  append(head: BlobRef | undefined, entries: Entry[]): Promise<BlobRef> {
    return append(this.host.blobs, this.attempt.missionId, head, entries);
  }

  end(head: BlobRef, next: Next): AgentStep {
    if (next.kind === 'failed') this.log(`[failed] ${next.failure.message}`);
    return { head, next, durationMs: this.workedMs ?? awakeNow() - this.startedAt };
  }

  /** A log that cannot be written is no reason to repeat a turn that has been paid for. */
  log(text: string): void {
    const { missionId, taskId, number, settings } = this.attempt;
    try {
      const file = new CappedLog(join(this.host.home.logs(missionId, taskId), `${number}.log`), settings.maxLogBytes);
      try {
        file.write(Buffer.from(`${this.clean(text)}\n`));
      } finally {
        file.close();
      }
    } catch (error) {
      warn(`Cannot write the log of task "${taskId}": ${causeOf(error)}`);
    }
  }
}
