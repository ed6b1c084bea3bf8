import { IllegalStateError } from '@temporalio/common';
import { DefaultLogger, makeTelemetryFilterString, Runtime } from '@temporalio/worker';
import { EARLY_QUERY } from '../../workflows/messages';
import { causeOf } from '../core/errors';
import { oneLine } from '../core/text';

export interface RuntimeSettings {
  /** Gets the SDK's warnings, a line each. */
  log(line: string): void;
  /** `host:port` on which to serve Prometheus metrics. */
  metrics?: string;
}

/** The SDK reports these for what is routine here: a task that failed, or an activity that outlived its workflow. */
const ROUTINE =
  /^Workflow failed|^No workflows registered|Activity not found on completion|Task not found when completing|Error when recording heartbeat/;

/** A process has one runtime. If the program that uses the library has set one up, that one stays. */
export function installRuntime({ log, metrics }: RuntimeSettings): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    if (ROUTINE.test(message)) return;
    const about = [meta?.workflowId, meta?.activityType, meta?.error && causeOf(meta.error), meta?.failure].filter(
      Boolean,
    );
    const text = [message, ...about].join(': ');
    if (!text.includes(EARLY_QUERY.message)) log(`${new Date().toISOString()} ${level} ${oneLine(text, 1000)}`);
  });
  try {
    Runtime.install({
      logger,
      shutdownSignals: [],
      telemetryOptions: {
        logging: { forward: {}, filter: makeTelemetryFilterString({ core: 'WARN', other: 'ERROR' }) },
        metrics: metrics === undefined ? undefined : { prometheus: { bindAddress: metrics } },
      },
    });
  } catch (error) {
    if (!(error instanceof IllegalStateError)) throw error;
  }
}
