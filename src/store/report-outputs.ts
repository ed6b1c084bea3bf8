import type { MissionReport } from '../core/events/views';
import { listsOver } from '../core/values/inputs';
import { MissingBlobError, type BlobStore } from './blobs';
import { loadValues } from './values';

/** The report with the `outputs` that are in the blob store put in. Without the store, the references stay. */
export async function withValues(blobs: BlobStore, report: MissionReport): Promise<MissionReport> {
  const tasks = new Map(report.tasks.map((task) => [task.id, task]));
  const stored = report.tasks.filter(({ outputsRef }) => outputsRef);
  try {
    const loaded = await loadValues(
      blobs,
      stored.map(({ outputsRef }) => ({ ref: outputsRef! })),
    );
    stored.forEach(({ outputsRef, ...task }, index) => tasks.set(task.id, { ...task, outputs: loaded[index] }));
  } catch (error) {
    if (error instanceof MissingBlobError) return report;
    throw error;
  }
  for (const task of report.tasks) {
    const outputs = task.items?.map((id) => tasks.get(id)?.outputs).filter((each) => each !== undefined);
    if (outputs?.length) tasks.set(task.id, { ...task, outputs: listsOver(outputs) });
  }
  return { ...report, tasks: [...tasks.values()] };
}
