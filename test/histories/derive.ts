// Replays an export and asks each run what it has derived, which `unknot replay` does for decisions alone.
import { readFileSync } from 'node:fs';
import { historyFromJSON } from '@temporalio/common/proto-utils';
import { Worker } from '@temporalio/worker';
import { memoryBlobStore } from '../../src/store/blobs';
import { storageIn } from '../../src/temporal/data-converter';
import { packageFile } from '../../src/system/package-files';
import { replayable } from '../../src/replay/history';
import { installRuntime } from '../../src/temporal/sdk-runtime';

export interface Derived {
  /** A mission's are its journal. A task's are those that it sent to its mission. */
  events: any[];
  /** Of a mission. */
  report?: any;
  /** Why the replay stopped. */
  error?: string;
}

/**
 * Runs inside the bundle. Temporal's replayer takes no query, so this calls the handlers of the public queries after
 * each activation, and hands their answers out through a sink.
 */
const PROBE = `
__TEMPORAL__ = ((bundle) => {
  const probe = () => ({
    outbound: [{
      signalWorkflow(input, next) {
        if (input.signalName === 'progress') hand('sent', input.args[0].events);
        return next(input);
      },
    }],
    internals: [{
      concludeActivation(input, next) {
        const ask = (name) => globalThis.__TEMPORAL_ACTIVATOR__.queryHandlers.get(name)?.handler();
        const report = ask('status');
        if (report) hand('answered', { report, events: ask('events').events });
        return next(input);
      },
    }],
  });
  function hand(fnName, value) {
    const { sinkCalls, info } = globalThis.__TEMPORAL_ACTIVATOR__;
    sinkCalls.push({ ifaceName: 'probe', fnName, args: [JSON.stringify(value)], workflowInfo: info });
  }
  return { ...bundle, importInterceptors: () => [...bundle.importInterceptors(), { interceptors: probe }] };
})(__TEMPORAL__);
`;

/** What today's code derives from each history among `records`, by the id of its run. */
export async function derive(records: any[]) {
  const code = readFileSync(packageFile('dist', 'workflow-bundle.js'), 'utf8');
  const runs = records.filter(({ type }) => type === 'history');
  const payloads = records.filter(({ type }) => type === 'payload');
  const blobs = memoryBlobStore(new Map(payloads.map(({ ref, base64 }) => [ref, Buffer.from(base64, 'base64')])));
  const derived = new Map<string, Derived>();
  let current: Derived;

  function* histories() {
    for (const { workflowId, runId, history } of runs) {
      derived.set(runId, (current = { events: [] }));
      const events = replayable(historyFromJSON(history).events!);
      if (events.length > 0) yield { workflowId, history: { events } };
    }
  }
  const sink = (take: (value: any) => unknown) => ({
    callDuringReplay: true,
    fn: (_info: unknown, json: string) => void take(JSON.parse(json)),
  });
  const sourceMapAt = code.lastIndexOf('\n//# sourceMappingURL=');
  const options = {
    workflowBundle: { code: code.slice(0, sourceMapAt) + PROBE + code.slice(sourceMapAt) },
    dataConverter: { externalStorage: storageIn(blobs) },
    sinks: {
      probe: {
        sent: sink((events) => current.events.push(...events)),
        answered: sink((answers) => Object.assign(current, answers)),
      },
    },
  };
  installRuntime({ log() {} });
  // The worker takes the next history only when it is asked for the next result.
  for await (const { error } of Worker.runReplayHistories(options, histories())) current!.error = error?.message;
  return derived;
}

const valueOf = (payloads?: { payloads?: { data?: string }[] }) => {
  const data = payloads?.payloads?.[0]?.data;
  return data && JSON.parse(Buffer.from(data, 'base64').toString());
};

/** What the code that made the recording derived, in the same form. `lastReport` is that of a run still in flight. */
export function onRecord(records: any[], lastReport?: object) {
  const journals = records.filter(({ type }) => type === 'journal');
  const derived = new Map<string, Derived>();
  for (const { type, runId, history } of records) {
    if (type !== 'history') continue;
    const journal = journals.find((each) => each.runId === runId);
    const signals = history.events.flatMap(
      (each: any) => each.signalExternalWorkflowExecutionInitiatedEventAttributes ?? [],
    );
    const sent = signals.flatMap(({ signalName, input }: any) =>
      signalName === 'progress' ? valueOf(input).events : [],
    );
    const result = valueOf(history.events.at(-1).workflowExecutionCompletedEventAttributes?.result);
    const report = journal && (result ?? (journal === journals.at(-1) ? lastReport : undefined));
    derived.set(runId, { events: journal?.events ?? sent, ...(report && { report }) });
  }
  return derived;
}
