import { sandboxRefusal } from '../../../src/commands/sandbox/refusal';

test("a worker that does not know Temporal's address opens no host to a sandbox", async () => {
  const plan = { settings: {}, team: [], tasks: [{ sandbox: { network: ['*'] } }] };
  expect(await sandboxRefusal({ cluster: {}, env: {} } as any, plan as any)).toContain('new UnknotPlugin({ address })');
});
