// OpenTelemetry. With no endpoint set, none of its code is loaded.
import { MISSION_SPAN, spansOf, taskSpan, type Span } from '../core/events/spans';
import type { Attempt } from '../core/work';
import { callObserver, type ObservedCall } from '../models/observer';
import { readArchive } from '../store/archive';
import type { Host } from './host';
import type { SpanSender } from './span-sender';

const SETTINGS = /^OTEL_/;

/** By their settings, since each mission of the embedded server has its own variables. */
const senders = new Map<string, Promise<SpanSender>>();
let callCount = 0;

function senderFor(env: NodeJS.ProcessEnv): Promise<SpanSender> | undefined {
  if (!(env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT) || env.OTEL_SDK_DISABLED === 'true')
    return undefined;
  const key = JSON.stringify(Object.entries(env).filter(([name]) => SETTINGS.test(name)));
  if (!senders.has(key))
    senders.set(
      key,
      import('./span-sender.js').then(({ SpanSender }) => new SpanSender(env)),
    );
  return senders.get(key);
}

/** Gives the calls to a model that these activities make a span each. */
export function traced<Group extends object>(host: Host, group: Group): Group {
  type Input = { attempt?: Attempt; missionId?: string } | undefined;
  const entries = Object.entries(group as Record<string, (input: Input) => Promise<unknown>>).map(
    ([name, activity]) => [
      name,
      (input: Input) => {
        const { attempt, missionId = attempt?.missionId } = input ?? {};
        const sender = missionId === undefined ? undefined : senderFor(host.env);
        if (!sender) return activity(input);
        const parent = attempt?.taskId === undefined ? MISSION_SPAN : taskSpan(attempt.taskId);
        const observe = (call: ObservedCall): void =>
          void sender.then((each) => each.add(missionId!, spanOf(call, parent))).catch(() => {});
        return callObserver.run(observe, () => activity(input));
      },
    ],
  );
  return Object.fromEntries(entries);
}

/** For a mission that has just been archived. Throws if the receiver does not take the spans. */
export async function sendTrace(host: Host, missionId: string): Promise<void> {
  const sender = await senderFor(host.env);
  const archive = sender && (await readArchive(host.home, missionId));
  if (archive) await sender.send(missionId, spansOf(archive.report, archive.events, archive.decisions));
}

export async function flushTraces(): Promise<void> {
  await Promise.allSettled([...senders.values()].map(async (sender) => (await sender).flush()));
}

function spanOf({ model, usage, ...timing }: ObservedCall, parent: string): Span {
  const attributes = {
    'gen_ai.operation.name': 'chat',
    'gen_ai.request.model': model,
    'gen_ai.usage.input_tokens': usage.inputTokens,
    'gen_ai.usage.output_tokens': usage.outputTokens,
    'unknot.cost_usd': usage.costUsd,
  };
  return {
    ...timing,
    key: `call ${process.pid} ${timing.start} ${callCount++}`,
    parent,
    name: `chat ${model}`,
    attributes,
  };
}
