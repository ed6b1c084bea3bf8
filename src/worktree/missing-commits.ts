import type { MissionReport } from '../core/events/views';
import { Git } from './git';

/** How many commits of the user's checkout the mission's branch lacks. Its tasks start from the branch, and see none. */
export async function missingCommits({ branch, repository }: MissionReport, env: NodeJS.ProcessEnv): Promise<number> {
  if (!branch || !repository) return 0;
  const counted = Git.in(repository, env).run(['rev-list', '--count', `refs/heads/${branch}..HEAD`, '--']);
  // The repository may be on another host.
  return counted.then(Number, () => 0);
}
