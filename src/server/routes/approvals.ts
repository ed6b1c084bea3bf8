import { z } from 'zod';
import { listMissions } from '../../feed/listing';
import { approvalSchema } from '../../core/events/views';
import { splitRequestId } from '../../core/approvals';
import type { ProjectRouter } from '../router';
import type { Service } from '../service';

const RULINGS = [
  { ruling: 'approve', status: 'approved', summary: 'Approve a request' },
  { ruling: 'reject', status: 'rejected', summary: 'Reject a request' },
  { ruling: 'revise', status: 'revised', summary: 'Send the work back, with `feedback`' },
] as const;

export function approvalRoutes(project: ProjectRouter, service: Service): void {
  const router = project.under('/approvals', 'Approvals');
  const { unknot } = service;

  router.add(
    'get',
    '',
    { summary: 'The requests that wait for a person', reply: z.array(approvalSchema) },
    async ({ path }) => {
      // Temporal's list lags, and a client that has just heard of a request must find it here.
      const listed = (await listMissions(unknot.session, { running: true })).filter(({ needsPerson }) => needsPerson);
      const asking = service.collector
        .running()
        .filter(({ missionId }) => service.store.hasLogged(missionId, 'approval:requested'));
      const ids = new Set(
        [...listed, ...asking].filter((each) => each.project === path.project).map(({ missionId }) => missionId),
      );
      return (await Promise.all([...ids].map((missionId) => unknot.approvals(missionId)))).flat();
    },
  );

  for (const { ruling, status, summary } of RULINGS) {
    router.add(
      'post',
      `/{requestId}/${ruling}`,
      {
        summary,
        body: z.strictObject({
          feedback: ruling === 'revise' ? z.string() : z.string().optional(),
          by: z.string().optional().describe('Who answers'),
        }),
        reply: z.object({ requestId: z.string(), status: z.literal(status) }),
      },
      async ({ path: { project, requestId }, body }) => {
        const missionId = splitRequestId(requestId)?.missionId;
        if (missionId !== undefined) await service.mission({ project, missionId });
        await unknot.answer({ requestId, ruling, ...body });
        return { requestId, status };
      },
    );
  }
}
