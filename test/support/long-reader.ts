// An agent that reads 20 KB at every turn, and what that leaves in its history.
import type { Client } from '@temporalio/client';
import type { ModelScript } from './model-stand-in';

export function longReader(turns: number) {
  // The same files over and over would be a loop.
  const files = Object.fromEntries(
    Array.from({ length: turns }, (_, name) => [name, `${'x'.repeat(99)}\n`.repeat(200)]),
  );
  let turn = 0;
  const model: ModelScript = ({ tools }) => {
    // Only the call for a summary has no tools.
    if (tools.length === 0) return 'So far I have read the files.';
    return ++turn < turns ? { tools: [{ name: 'read', input: { path: `${turn}` } }] } : 'Read.';
  };
  return { files, model };
}

/** The bytes of each activity's input and result, oldest first, over all runs of the workflow. */
export async function payloadSizes(client: Client, workflowId: string) {
  const sizes: number[] = [];
  for (let runId: string | undefined; runId !== '';) {
    const { events } = await client.workflow.getHandle(workflowId, runId).fetchHistory();
    const payloads = events!.flatMap(
      (event) =>
        event.activityTaskScheduledEventAttributes?.input?.payloads ??
        event.activityTaskCompletedEventAttributes?.result?.payloads ??
        [],
    );
    sizes.unshift(...payloads.map(({ data }) => data!.length));
    runId = events![0]!.workflowExecutionStartedEventAttributes!.continuedExecutionRunId ?? '';
  }
  return sizes;
}
