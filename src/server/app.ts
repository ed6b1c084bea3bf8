import { existsSync } from 'node:fs';
import { serveStatic } from '@hono/node-server/serve-static';
import { OpenAPIHono } from '@hono/zod-openapi';
import { TrieRouter } from 'hono/router/trie-router';
import { head } from '../core/text';
import { packageFile, packageInfo } from '../system/package-files';
import type { Access } from './access';
import { ApiError, asApiError } from './errors';
import { API, Router, type App } from './router';
import { approvalRoutes } from './routes/approvals';
import { chatRoutes } from './routes/chats';
import { codecRoutes } from './routes/codec';
import { deadlockRoutes } from './routes/deadlocks';
import { eventRoutes } from './routes/events';
import { missionRoutes } from './routes/missions';
import { healthRoutes, projectRoutes } from './routes/projects';
import { scheduleRoutes } from './routes/schedules';
import { taskRoutes } from './routes/tasks';
import type { Service } from './service';
import { signedOutPage } from './signed-out-page';

export function createApp(service: Service, access: Access): App {
  const app: App = new OpenAPIHono({ router: new TrieRouter() });
  const root = new Router(app, 'Server');
  app.onError((error, { req }) => {
    const refusal = asApiError(error);
    if (refusal.code === 'internal')
      service.log(`${req.method} ${head(req.path.replace(/^\/codec\/.*/, '/codec'), 200)} failed: ${error.stack}`);
    const wantsPage = req.path === '/' && req.header('accept')?.includes('text/html');
    return refusal.code === 'unauthorized' && wantsPage ? signedOutPage() : refusal.toResponse();
  });

  // Routes answer in the order in which they are added, so only these come before the checks.
  healthRoutes(root, service);
  codecRoutes(app, service, access);
  app.use(async (context, next) => {
    const { headers } = context.env.incoming;
    access.checkSource(headers);
    const token = context.req.path === '/' && context.req.method === 'GET' ? context.req.query('token') : undefined;
    if (token !== undefined) {
      context.header('set-cookie', access.signIn(token, headers['x-forwarded-proto'] === 'https'));
      return context.redirect('/', 303);
    }
    access.checkToken(headers);
    return next();
  });
  app.use(`${API}/projects/:project/*`, async ({ req }, next) => {
    await service.checkProject(req.param('project'));
    return next();
  });

  projectRoutes(root, service);
  for (const add of [
    eventRoutes,
    missionRoutes,
    taskRoutes,
    deadlockRoutes,
    approvalRoutes,
    scheduleRoutes,
    chatRoutes,
  ])
    add(root.under('/projects/{project}'), service);
  describe(app);

  const dashboard = packageFile('dist', 'dashboard');
  if (existsSync(dashboard)) app.get('*', serveStatic({ root: dashboard }));
  app.notFound(({ req }) => noRoute(app, req.method, req.path));
  return app;
}

function describe(app: App): void {
  const { version } = packageInfo();
  app.openAPIRegistry.registerComponent('securitySchemes', 'bearer', { type: 'http', scheme: 'bearer' });
  app.openAPIRegistry.registerComponent('securitySchemes', 'key', { type: 'apiKey', in: 'header', name: 'x-api-key' });
  const document = { openapi: '3.1.0', info: { title: 'Unknot', version }, security: [{ bearer: [] }, { key: [] }] };
  app.get(`${API}/openapi.json`, (context) => context.json(app.getOpenAPI31Document(document as never)));
}

function noRoute(app: App, method: string, path: string): Response {
  const allowed = ['GET', 'POST', 'PATCH', 'DELETE'].filter((other) =>
    app.router.match(other, path)[0].some(([[, route]]) => !route.path.endsWith('*')),
  );
  const asked = `${method} ${head(path, 200)}`;
  if (allowed.length === 0)
    return new ApiError('not_found', `There is no ${asked}. ${API}/openapi.json lists the routes.`).toResponse();
  const response = new ApiError(
    'method_not_allowed',
    `There is no ${asked}; use ${allowed.join(' or ')}.`,
  ).toResponse();
  response.headers.set('allow', allowed.join(', '));
  return response;
}
