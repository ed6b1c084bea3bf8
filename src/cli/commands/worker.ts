import { connected } from '../connected';
import { tell } from '../output';
import { serve, type ServeOptions } from '../serve';

export function run(options: ServeOptions): Promise<void> {
  return connected((unknot) =>
    serve(unknot, options, async () => {
      const { cluster, taskQueue } = await unknot.session.temporal();
      tell(`Worker ready on task queue "${taskQueue}" at ${cluster.address}, as host ${unknot.session.home.open()}.`);
      if (cluster.uiUrl) tell(`Web UI: ${cluster.uiUrl}`);
    }),
  );
}
