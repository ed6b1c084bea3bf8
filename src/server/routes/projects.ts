import { z } from 'zod';
import { listMissions } from '../../feed/listing';
import { readFolder } from '../../spec';
import { ApiError } from '../errors';
import type { Router } from '../router';
import type { Service } from '../service';

const SILENCE = 10_000;

const agentSchema = z.object({
  name: z.string(),
  role: z.string().optional(),
  volatile: z.boolean(),
  missionId: z.string().optional().describe('The running mission that defines this agent'),
});

/** Anyone may call these, so they tell little and cost nothing. */
export function healthRoutes(root: Router, service: Service): void {
  const route = {
    summary: 'Whether the server is up and reaches Temporal',
    open: true,
    reply: z.object({ status: z.literal('ok') }),
  };
  const health = async (): Promise<{ status: 'ok' }> => {
    if (Date.now() - service.collector.answeredAt < SILENCE) return { status: 'ok' };
    throw new ApiError('unavailable', 'Temporal does not answer.');
  };
  root.add('get', '/health', route, health);
  root.add('get', '/projects/{project}/health', route, async ({ path }) => {
    if (service.loggedProjects().includes(path.project)) return health();
    throw new ApiError('not_found', 'There is no such project.');
  });
}

export function projectRoutes(root: Router, service: Service): void {
  const { unknot } = service;

  root.add(
    'get',
    '/projects',
    {
      summary: "The projects, the folder's own first, and where the Temporal Web UI is",
      reply: z.object({ projects: z.array(z.string()), uiUrl: z.string().optional(), namespace: z.string() }),
    },
    async () => {
      const { uiUrl, namespace } = (await unknot.session.temporal()).cluster;
      return { projects: await service.projects(), uiUrl, namespace };
    },
  );

  root
    .under('/projects/{project}', 'Agents')
    .add(
      'get',
      '/agents',
      { summary: "The folder's agents, and the teams of running missions", reply: z.array(agentSchema) },
      async ({ path }) => {
        const own = readFolder(unknot.session.folder).agents.map(({ name, role }) => ({ name, role, volatile: false }));
        const running = await listMissions(unknot.session, { running: true });
        const teams = running
          .filter(({ project }) => project === path.project)
          .map(async ({ missionId }) => {
            // One that no worker has read yet, or that has just been deleted, has no team.
            const report = await unknot
              .mission(missionId)
              .status()
              .catch((error: Error) =>
                /^(Input|Environment)Error$/.test(error.name) ? undefined : Promise.reject(error),
              );
            return (report?.team ?? []).filter(({ volatile }) => volatile).map((agent) => ({ ...agent, missionId }));
          });
        return [...own, ...(await Promise.all(teams)).flat()];
      },
    );
}
