import { createHash } from 'node:crypto';
import { ROOT_CONTEXT, SpanStatusCode, trace, TraceFlags, type Tracer } from '@opentelemetry/api';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { AlwaysOnSampler, BatchSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { EnvironmentError } from '../core/errors';
import type { Span } from '../core/events/spans';
import { packageInfo } from '../system/package-files';

const BATCH = 500;
const TIMEOUT = 5000;

const digest = (length: number, ...parts: string[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, length);

/** Sends spans by OTLP. Ids follow from the mission's, so that workers agree on them with no word between them. */
export class SpanSender {
  private readonly provider: TracerProvider;
  private readonly tracer: Tracer;
  private next = { traceId: '', spanId: '' };

  constructor(env: NodeJS.ProcessEnv) {
    const setting = (name: string): string | undefined =>
      env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
    const protocol = setting('PROTOCOL') || 'http/protobuf';
    if (!protocol.startsWith('http/'))
      throw new EnvironmentError(`Unknot sends traces by http/protobuf or http/json, not by ${protocol}.`);
    const exporter = new (protocol === 'http/json' ? JsonExporter : ProtobufExporter)({
      url:
        env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || `${env.OTEL_EXPORTER_OTLP_ENDPOINT!.replace(/\/+$/, '')}/v1/traces`,
      headers: pairsIn(setting('HEADERS')),
      timeoutMillis: TIMEOUT,
    });
    const service = { 'service.name': 'unknot', ...pairsIn(env.OTEL_RESOURCE_ATTRIBUTES) };
    this.provider = new TracerProvider({
      resource: resourceFromAttributes({
        ...service,
        ...(env.OTEL_SERVICE_NAME && { 'service.name': env.OTEL_SERVICE_NAME }),
      }),
      sampler: new AlwaysOnSampler(),
      spanLimits: { attributeValueLengthLimit: 1000 },
      idGenerator: { generateTraceId: () => this.next.traceId, generateSpanId: () => this.next.spanId },
      spanProcessors: [new BatchSpanProcessor({ exporter })],
    });
    this.tracer = this.provider.getTracer('unknot', packageInfo().version);
  }

  /** It goes out within seconds. */
  add(missionId: string, { key, parent, name, start, end, attributes, error }: Span): void {
    const traceId = digest(32, missionId);
    this.next = { traceId, spanId: digest(16, missionId, key) };
    const context =
      parent === undefined
        ? ROOT_CONTEXT
        : trace.setSpanContext(ROOT_CONTEXT, {
            traceId,
            spanId: digest(16, missionId, parent),
            traceFlags: TraceFlags.SAMPLED,
          });
    const span = this.tracer.startSpan(name.slice(0, 200), { startTime: new Date(start), attributes }, context);
    if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: error.slice(0, 1000) });
    span.end(new Date(end));
  }

  /** A batch at a time, since the processor drops what its queue cannot hold. */
  async send(missionId: string, spans: Span[]): Promise<void> {
    for (let at = 0; at < spans.length; at += BATCH) {
      for (const span of spans.slice(at, at + BATCH)) this.add(missionId, span);
      await this.flush();
    }
  }

  flush(): Promise<void> {
    return this.provider.forceFlush().catch((errors: unknown) => Promise.reject([errors].flat()[0]));
  }
}

/** From `name=value,name=value`. */
function pairsIn(text = ''): Record<string, string> {
  const pairs = [...text.matchAll(/([^=,\s]+)\s*=([^,]*)/g)];
  return Object.fromEntries(pairs.map(([, name, value]) => [name!, decodeURIComponent(value!.trim())]));
}
