import { plural } from '../../core/text';
import { activeRuns, interruptRuns } from '../../runner/control';
import { stopEmbedded } from '../../temporal/cluster';
import { refuseAgent } from '../../system/caller';
import { endProcess } from '../../system/end-process';
import { Home } from '../../system/home';
import { liveWorkers } from '../../temporal/worker-registry';
import type { JsonOption } from '../connected';
import { print, printJson } from '../output';

const WORKER_GRACE = 20_000;

/** Workers go first, since they need the server to hand their work back. */
export async function run({ json }: JsonOption): Promise<void> {
  const home = Home.of();
  refuseAgent({ env: process.env, home }, 'stop the workers');
  const workers = liveWorkers(home);
  const runners = activeRuns(home).length;
  await Promise.all(workers.map((worker) => endProcess(worker, WORKER_GRACE)));
  await interruptRuns(home);
  const server = await stopEmbedded(home);
  if (json) return printJson({ workers: workers.length, runners, server });
  const stopped = [
    workers.length > 0 && plural(workers.length, 'worker'),
    runners > 0 && plural(runners, 'runner'),
    server && 'Temporal',
  ].filter(Boolean);
  print(
    stopped.length > 0
      ? `Stopped ${stopped.join(', ')}. Unfinished missions resume with the next worker.`
      : 'Nothing is running for this folder.',
  );
}
