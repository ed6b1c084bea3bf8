// Why a worker cannot confine what a plan asks it to.
import { possibleBounds, type Bounds, type SandboxPlan } from '../../core/sandbox/bounds';
import type { Host } from '../../host/host';
import { missingSandbox } from '../../runner/sandbox/library';

/** As the end of a sentence about the mission or the task. */
export async function sandboxRefusal(host: Host, plan: SandboxPlan): Promise<string | undefined> {
  return openWayToTemporal(host, possibleBounds(plan)) ?? missingSandbox(plan, host.env);
}

/** Any host that a sandbox is allowed might be Temporal's, for a worker that does not know which that is. */
export function openWayToTemporal({ cluster }: Host, sandboxes: Bounds[]): string | undefined {
  if (cluster.hosts || sandboxes.every(({ network }) => network.length === 0)) return undefined;
  return "it has sandbox.network, and the worker does not know which address to keep closed as Temporal's. Give it the address of its connection: new UnknotPlugin({ address }).";
}
