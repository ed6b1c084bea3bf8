import { Endings } from '../../../src/feed/endings';

const completed = (status: string) => ({ event: 'mission:completed', data: JSON.stringify({ report: { status } }) });

/** The mission "m" was ended by the run "r1", and `latest` is its run now. */
function asker(rows: object[], latest = 'r1') {
  const endings = new Endings({ rowsAfter: () => rows } as any);
  endings.note('m', 'r1');
  const client: any = { workflow: { getHandle: () => ({ describe: async () => ({ runId: latest }) }) } };
  return (query: string, missionId = 'm') =>
    endings.to<unknown>(client, [missionId, undefined, query], async () => 'asked');
}

test('the report of a mission that has just ended comes from its last end in the log', async () => {
  const ask = asker([completed('failed'), completed('completed')]);
  expect(await ask('status')).toEqual({ status: 'completed' });
  expect(await ask('decisions')).toEqual({ decisions: [], runs: [] });
  expect(await ask('status', 'other')).toBe('asked');
});

test('the workflow is asked once the mission is resumed, and for the evidence of decisions', async () => {
  expect(await asker([completed('failed')], 'r2')('status')).toBe('asked');
  expect(await asker([{ event: 'deadlock:resolved' }, completed('failed')])('decisions')).toBe('asked');
});
