// A route is declared once. Its schemas check the request, type the handler and make the OpenAPI document.
import type { HttpBindings } from '@hono/node-server';
import type { OpenAPIHono, RouteConfig } from '@hono/zod-openapi';
import type { Context } from 'hono';
import { z } from 'zod';
import { readJson } from './body';
import { errorSchema, parseInput } from './errors';

export type App = OpenAPIHono<{ Bindings: HttpBindings }>;
export const API = '/api/v1';

type Params<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & Params<Rest>
  : unknown;

interface Route<Query, Body, Reply> {
  summary: string;
  query?: Query;
  body?: Body;
  maxBytes?: number;
  /** Without one the answer is 204, unless the handler makes its own. */
  reply?: Reply;
  status?: 201;
  /** For answers that are not JSON. */
  responses?: RouteConfig['responses'];
  /** Needs no token. */
  open?: boolean;
}

interface Call<Path, Query, Body> {
  path: Params<Path>;
  query: z.output<Query>;
  body: z.output<Body>;
  context: Context<{ Bindings: HttpBindings }>;
}

const json = (schema: z.ZodType): { 'application/json': { schema: z.ZodType } } => ({ 'application/json': { schema } });

export class Router<Prefix extends string = ''> {
  constructor(
    private readonly app: App,
    private readonly tag: string,
    private readonly prefix = '' as Prefix,
  ) {}

  under<Path extends string>(path: Path, tag = this.tag): Router<`${Prefix}${Path}`> {
    return new Router(this.app, tag, `${this.prefix}${path}` as const);
  }

  add<Path extends string, Query extends z.ZodObject, Body extends z.ZodType, Reply extends z.ZodType = z.ZodVoid>(
    method: 'get' | 'post' | 'patch' | 'delete',
    path: Path,
    route: Route<Query, Body, Reply>,
    handle: (call: Call<`${Prefix}${Path}`, Query, Body>) => Promise<z.input<Reply> | Response>,
  ): void {
    const { summary, query = z.strictObject({}), body, reply, status = reply ? 200 : 204 } = route;
    const whole = `${API}${this.prefix}${path}`;
    const names = [...whole.matchAll(/\{(\w+)\}/g)].map(([, name]) => name!);
    this.app.openAPIRegistry.registerPath({
      method,
      path: whole,
      summary,
      tags: [this.tag],
      ...(route.open && { security: [] }),
      request: {
        params: z.object(Object.fromEntries(names.map((name) => [name, z.string()]))),
        query,
        body: body && { required: !body.safeParse({}).success, content: json(body) },
      },
      responses: {
        ...(route.responses ?? { [status]: { description: 'Done', content: reply && json(reply) } }),
        default: { description: 'Refused or failed', content: json(errorSchema) },
      },
    });

    this.app.on(method, whole.replace(/\{(\w+)\}/g, ':$1'), async (context) => {
      const given = method === 'get' ? {} : await readJson(context.env.incoming, route.maxBytes);
      const result = await handle({
        path: context.req.param() as never,
        query: parseInput(query, { ...context.req.query() }, 'The query') as never,
        body: parseInput(body ?? z.strictObject({}), given, 'The body') as never,
        context,
      });
      if (result instanceof Response || route.responses) return result as Response;
      return reply ? context.json(result as object, status as 200) : context.body(null, 204);
    });
  }
}

export type ProjectRouter = Router<'/projects/{project}'>;

/** In a query or a header. */
export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'must be a whole number')
  .transform(Number);
