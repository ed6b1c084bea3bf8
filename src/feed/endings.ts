// Between a mission's end and its archive, each query makes a worker replay the last run, which takes seconds for a
// large mission. That is when people look at it, and the log has the answers by then.
import type { Client } from '@temporalio/client';
import { LRUCache } from 'lru-cache';
import type { EventData } from '../core/events/catalogue';
import type { LogStore } from '../store/event-log';
import type { ClusterLink, Question } from '../temporal/link';

interface Ending {
  runId: string;
  told?: Told;
}

interface Told {
  /** The payload of `mission:completed`. */
  completion?: string;
  hadDeadlock: boolean;
}

/** The missions whose events this process has copied up to their end. */
export class Endings {
  private readonly endings = new LRUCache<string, Ending>({ max: 20 });

  /** `otherwise` answers what the log cannot. */
  constructor(
    private readonly store: LogStore,
    private readonly otherwise?: ClusterLink['answers'],
  ) {}

  /** The run has ended its mission, and the log has all of its events. */
  note(missionId: string, runId: string): void {
    this.endings.set(missionId, { runId });
  }

  has(missionId: string, runId: string): boolean {
    return this.endings.get(missionId)?.runId === runId;
  }

  async to<T>(client: Client, question: Question, ask: () => Promise<T>): Promise<T> {
    const logged = (await this.fromLog(client, question)) as T | undefined;
    return logged ?? this.otherwise?.to(client, question, ask) ?? ask();
  }

  private async fromLog(client: Client, [missionId, runId, query, ...args]: Question): Promise<unknown> {
    const ending = this.endings.get(missionId);
    if (!ending || args.length > 0 || (query !== 'status' && query !== 'decisions')) return undefined;
    // A mission that was resumed goes on in another run.
    if (ending.runId !== (runId ?? (await client.workflow.getHandle(missionId).describe()).runId)) return undefined;
    const { completion, hadDeadlock } = (ending.told ??= this.read(missionId));
    if (completion === undefined) return undefined;
    if (query === 'status') return (JSON.parse(completion) as EventData<'mission:completed'>).report;
    // Events do not hold a decision's evidence.
    return hadDeadlock ? undefined : { decisions: [], runs: [] };
  }

  private read(missionId: string): Told {
    const told: Told = { hadDeadlock: false };
    for (const { event, data } of this.store.rowsAfter(0, missionId)) {
      if (event === 'mission:completed') told.completion = data;
      told.hadDeadlock ||= event.startsWith('deadlock:');
    }
    return told;
  }
}
