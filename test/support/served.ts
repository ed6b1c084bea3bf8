// One `unknot up` on a real Temporal server for all the tests of a file.
import Ajv from 'ajv/dist/2020';
import { project, type Project } from './cli';
import { startModel, type ModelScript } from './model-stand-in';
import { noteSeenEvents } from './seen-events';
import { startTemporal } from './temporal';
import { startUp, type Up } from './up';

export interface Operation {
  method: string;
  path: string;
  /** Its entry in the OpenAPI document. */
  entry: any;
}

/** Call it at the top of a test file. */
export function useUp(files: Record<string, string> = {}) {
  let model: Awaited<ReturnType<typeof startModel>>;
  let document: any;
  const ajv = new Ajv({ strict: false, validateFormats: false });
  const served = {
    temporal: undefined as unknown as Awaited<ReturnType<typeof startTemporal>>,
    cli: undefined as unknown as Project,
    up: undefined as unknown as Up,
    /** Every event since the server started. */
    stream: undefined as unknown as Awaited<ReturnType<Up['sse']>>,
    script: (() => ({ error: { status: 400 } })) as ModelScript,
    operations: [] as Operation[],
    call,
    ok,
    /** Waits for an event of this mission, and returns its payload. */
    seen: async (id: string, name: string, test: (data: any) => unknown = () => true) =>
      (await served.stream.seen(name, ({ missionId, data }) => missionId === id && test(data))).data,
  };

  beforeAll(async () => {
    [served.temporal, model] = await Promise.all([startTemporal(), startModel((request) => served.script(request))]);
    const settings = { 'unknot.json': JSON.stringify({ maxRetries: 0, retryDelay: 0 }) };
    served.cli = await project({ ...settings, ...files }, { TEMPORAL_ADDRESS: served.temporal.address, ...model.env });
    served.up = await startUp(served.cli);
    served.stream = await served.up.sse('events?after=0');
    document = await served.up.get('/api/v1/openapi.json');
    served.operations = Object.entries<any>(document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, entry]) => ({ method: method.toUpperCase(), path, entry })),
    );
  });
  afterAll(async () => {
    await served.cli?.close();
    await Promise.all([model?.close(), served.temporal?.teardown()]);
    noteSeenEvents(served.stream?.events ?? []);
  });

  /** Also checks the answer against the OpenAPI document. */
  async function call(method: string, path: string, body?: unknown) {
    const answer = await served.up.call(method, path, body);
    const { pathname } = new URL(served.up.urlOf(path));
    const operation = served.operations.find(
      (each) => each.method === method && new RegExp(`^${each.path.replace(/\{\w+\}/g, '[^/]+')}$`).test(pathname),
    )!;
    const response = operation.entry.responses[answer.status < 300 ? answer.status : 'default'];
    const schema = response.content?.['application/json']?.schema ?? { const: '' };
    response.validate ??= ajv.compile({ ...schema, components: document.components });
    response.validate(answer.body);
    expect({ method, path, errors: response.validate.errors }).toEqual({ method, path, errors: null });
    return answer;
  }

  async function ok(method: string, path: string, body?: unknown) {
    const answer = await call(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${JSON.stringify(answer.body)}`);
    return answer.body;
  }

  return served;
}

/** Matches an answer that refuses a request and names the cause. */
export const refusal = (status: number, cause: string) => ({
  status,
  body: { error: { message: expect.stringContaining(cause) } },
});
