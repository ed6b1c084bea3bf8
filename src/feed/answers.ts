import type { Client } from '@temporalio/client';
import { LRUCache } from 'lru-cache';
import type { Question } from '../temporal/link';

/** A query is billed and a description is not. A workflow whose history has not grown would give the same answer. */
export class KnownAnswers {
  private readonly answers = new LRUCache<string, { version: string; answer: unknown }>({ max: 200, ttl: 3_600_000 });

  async to<T>(client: Client, question: Question, ask: () => Promise<T>): Promise<T> {
    const { runId, historyLength, raw } = await client.workflow.getHandle(question[0], question[1]).describe();
    if (raw.pendingWorkflowTask) return ask();
    const [key, version] = [JSON.stringify(question), `${runId} ${historyLength}`];
    let known = this.answers.get(key);
    if (known?.version !== version) this.answers.set(key, (known = { version, answer: await ask() }));
    return structuredClone(known.answer) as T;
  }
}
