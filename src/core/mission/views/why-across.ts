// Follows a chain of waits through the project's locks into other missions.
import { isLimit, qualify, seenFrom, unqualify, type ProjectTable } from '../../locks/protocol';
import { LockTable } from '../../locks/table';
import { blockedPhrase } from '../waits/locks';
import { edgesOf, type Why } from './why';

const MAX_QUESTIONS = 50;

/** `ask` gives the chain from a task of any mission, or nothing if that mission has closed. */
export async function followWaits(
  missionId: string,
  chain: Why[],
  table: ProjectTable,
  ask: (missionId: string, taskId: string) => Promise<Why[]>,
): Promise<Why[]> {
  const locks = new LockTable(table.locks);
  const shown = (id: string): string => seenFrom(missionId, id);
  const found = new Map<string, Why>();
  const wanted = new Set<string>();

  const add = (owner: string, why: Why): void => {
    const id = qualify(why.taskId, owner);
    if (found.has(id)) return;
    const on = why.on.map((edge) => ({ ...edge, blocker: shown(qualify(edge.blocker, owner)) }));
    let { reason } = why;
    if (why.project !== undefined && table.isRebuilding) reason += "; the project's locks are being rebuilt";
    for (const claim of why.project === undefined ? [] : locks.wantedBy(id)) {
      const blocking = locks.blockers(id, claim);
      if (!blocking) continue;
      const edges = edgesOf([{ ...blocking, resource: claim.name }]);
      for (const { blocker } of edges) wanted.add(blocker);
      on.push(...edges.map((edge) => ({ ...edge, blocker: shown(edge.blocker) })));
      const phrase = blockedPhrase({ ...blocking, resource: claim.name, taskIds: blocking.taskIds.map(shown) });
      if (!isLimit(claim)) reason = reason.replace(`"${claim.name}" of the project`, () => phrase);
    }
    found.set(id, { ...why, taskId: shown(id), reason, on });
  };

  for (const why of chain) add(missionId, why);
  let questions = 0;
  // The loop also visits those that are added on the way.
  for (const id of wanted) {
    if (found.has(id) || questions++ >= MAX_QUESTIONS) continue;
    const { missionId: owner, taskId } = unqualify(id);
    const reason = 'is of a mission that has closed; its locks pass on once its processes are gone';
    const theirs = await ask(owner, taskId);
    for (const why of theirs.length > 0 ? theirs : [{ taskId, status: 'failed' as const, reason, on: [] }])
      add(owner, why);
  }
  return [...found.values()];
}
