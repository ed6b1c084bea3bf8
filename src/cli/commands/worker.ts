import { TASK_QUEUE } from '../../core/ids';
import { connected } from '../connected';
import { tell } from '../output';
import { serve, type ServeOptions } from '../serve';

export function run(options: ServeOptions): Promise<void> {
  return connected((unknot) =>
    serve(unknot, options, async () => {
      const { cluster } = await unknot.session.temporal();
      tell(`Worker ready on task queue "${TASK_QUEUE}" at ${cluster.address}, as host ${unknot.session.home.open()}.`);
      if (cluster.uiUrl) tell(`Web UI: ${cluster.uiUrl}`);
    }),
  );
}
