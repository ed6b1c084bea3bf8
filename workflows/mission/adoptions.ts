// Temporal tells only the run that started a child of that child's end. A later run hears of it here, with no activity
// that waits: the child signals, and a slow sweep finds one that was terminated.
import { condition, getExternalWorkflowHandle, setHandler, sleep } from '@temporalio/workflow';
import type { Adoption } from '../../src/core/mission/records';
import type { Mission } from '../../src/core/mission/state';
import { anywhere } from '../activity-calls';
import { childClosingSignal, messageSignal } from '../messages';

const SCANS_BETWEEN_SWEEPS = 24;
/** Temporal allows 2,000 signals that are not yet delivered. */
const MAX_TELLING = 100;

export class Adoptions {
  private readonly told: Set<string>;
  private readonly closing: Set<string>;
  private readonly watched = new Map<string, () => void>();
  private telling = 0;

  constructor({ told, closing }: Adoption = { told: [], closing: [] }) {
    this.told = new Set(told);
    this.closing = new Set(closing);
    setHandler(childClosingSignal, (workflowId) => this.suspect(workflowId), {
      description: 'A child that an earlier run started has closed, or is about to',
    });
  }

  /** Those of `workflowIds` alone, so that nothing is kept of children that have ended. */
  save(workflowIds: string[]): Adoption {
    const among = (ids: Set<string>): string[] => workflowIds.filter((id) => ids.has(id));
    return { told: among(this.told), closing: among(this.closing) };
  }

  suspect(workflowId: string): void {
    this.closing.add(workflowId);
    this.watched.get(workflowId)?.();
    this.watched.delete(workflowId);
  }

  /** For an id that is used again. */
  forget(workflowId: string): void {
    this.closing.delete(workflowId);
  }

  /** Resolves once there is reason to fetch the child's result. */
  untilClosing(workflowId: string): Promise<void> {
    return new Promise((resolve) => (this.closing.has(workflowId) ? resolve() : this.watched.set(workflowId, resolve)));
  }

  /** A task that closes before it has heard makes the signal fail, so no end is missed. */
  async tell(workflowId: string): Promise<void> {
    if (this.told.has(workflowId) || this.closing.has(workflowId)) return;
    while (this.telling >= MAX_TELLING) await condition(() => this.telling < MAX_TELLING);
    this.telling++;
    await getExternalWorkflowHandle(workflowId)
      .signal(messageSignal, { type: 'adopted' })
      .then(
        () => this.told.add(workflowId),
        () => this.suspect(workflowId),
      );
    this.telling--;
  }

  async keepSweeping({ data }: Mission): Promise<void> {
    while (this.watched.size > 0) {
      const { settings } = data.plan;
      await sleep(SCANS_BETWEEN_SWEEPS * settings.deadlockScanInterval, { summary: 'Until the next sweep' });
      const input = { missionId: data.missionId, workflowIds: [...this.watched.keys()] };
      for (const id of await anywhere(settings, 'Find children that were terminated').findClosed(input))
        this.suspect(id);
    }
  }
}
