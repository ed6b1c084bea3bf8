// Waiting for locks: joining their queues, being served, and giving locks up.
import { covers } from '../../locks/load';
import { isLimit } from '../../locks/protocol';
import type { Grant, SizedClaim } from '../../locks/table';
import { isOfProject, resourceOf } from '../../plan/resources';
import type { Claim } from '../../plan/schema';
import { FILE_LOCK } from '../../requests';
import type { MissionReply } from '../../task/protocol';
import { quoteList } from '../../text';
import { emit } from '../journal';
import { time } from '../metrics';
import { beginWait, endWait, mayHaveCycle } from '../slots';
import { nudge, setTimeLimit, type Mission } from '../state';
import type { Task } from '../task';
import type { Blockers, WaitKind } from './kind';

/** A task that has given way this often keeps the contested locks to the end of its attempt. */
export const PERSISTENT_EVICTIONS = 3;

export const lockWait: WaitKind = {
  sentence(mission, task) {
    const own = blockersOf(mission, task).map(blockedPhrase);
    const asked = mission.stakes.of(task.spec.id)?.request?.claims ?? [];
    return `waits for the lock ${[...own, ...asked.map(({ name }) => `"${name}" of the project`)].join(' and ')}`;
  },
  blockers: blockersOf,
  lastsUntil: 'granted',
  cancel(mission, task) {
    mission.stakes.withdraw(task.spec.id);
    serve(mission, mission.locks.withdraw(task.spec.id));
  },
};

export const blockedPhrase = ({ via, resource, taskIds }: Blockers): string =>
  `"${resource}", ${via === 'lock' ? 'held by' : 'in the queue behind'} ${quoteList([...taskIds])}`;

function blockersOf({ locks }: Mission, { spec }: Task): Blockers[] {
  return locks.wantedBy(spec.id).flatMap((claim) => {
    const found = locks.blockers(spec.id, claim);
    return found ? { ...found, resource: claim.name } : [];
  });
}

/** Of both scopes. */
export function heldBy({ locks, stakes }: Mission, { spec }: Task): Claim[] {
  const ofProject = stakes.of(spec.id)?.held.filter((claim) => !isLimit(claim)) ?? [];
  return [...locks.heldBy(spec.id), ...ofProject.map(plain)];
}

export function holdOf(mission: Mission, task: Task, name: string): Pick<Claim, 'mode' | 'count'> | undefined {
  if (!isOfProject(mission.data.plan, name)) return mission.locks.holding(task.spec.id, name);
  return mission.stakes.of(task.spec.id)?.held.find((claim) => claim.name === name);
}

export const holds = (mission: Mission, task: Task, claim: Claim): boolean =>
  covers(holdOf(mission, task, claim.name), claim);

export function wantedBy({ locks }: Mission, task: Task): Claim[] {
  return [...locks.wantedBy(task.spec.id), ...wantedOfProject(task).map(plain)];
}

const wantedOfProject = ({ wait }: Task): SizedClaim[] => (wait?.kind === 'locks' && wait.project) || [];
const plain = ({ name, mode, count }: Claim): Claim => ({ name, mode, count });

/**
 * True if all were granted at once. Otherwise the task waits for them together; a victim does so with no timeout.
 * Until the project has granted its part, the task only keeps its place for the mission's part.
 */
export function requestLocks(
  mission: Mission,
  task: Task,
  claims: Claim[],
  replyTo?: string,
  resumesVictim?: true,
): boolean {
  const { locks, data } = mission;
  const taskId = task.spec.id;
  const sized = claims.map((claim) => ({ ...claim, capacity: declarationOf(mission, task, claim.name).capacity }));
  const project = sized.filter((claim) => isOfProject(data.plan, claim.name) && !holds(mission, task, claim));
  const local = sized.filter((claim) => !isOfProject(data.plan, claim.name));
  const grants = locks.request(taskId, local, project.length > 0);
  const own = grants.find((grant) => grant.taskId === taskId);
  const isGranted = own !== undefined && !own.isOffer;
  if (isGranted) announce(mission, own, 0);
  else {
    const wait = beginWait(mission, task, { kind: 'locks', ...(project.length > 0 && { project }) }, replyTo);
    for (const { name: resource, mode, count } of own ? [] : locks.wantedBy(taskId)) {
      const holders = locks.holdersOf(resource).slice(0, 20);
      emit(mission, 'resource:waiting', { taskId, resource, mode, count, holders });
    }
    const { escalationThreshold, maxWaitTime } = data.plan.settings.lockTimeout;
    const alarm = { taskId, waitId: wait.id };
    if (escalationThreshold) setTimeLimit(mission, escalationThreshold, { kind: 'lock-threshold', ...alarm });
    if (maxWaitTime && !resumesVictim) setTimeLimit(mission, maxWaitTime, { kind: 'lock-timeout', ...alarm });
    if (!own && mayHaveCycle(mission)) nudge(mission);
  }
  serve(mission, isGranted ? grants.filter((grant) => grant !== own) : grants);
  return isGranted;
}

export function releaseLocks(mission: Mission, task: Task, which: (name: string) => boolean = () => true): void {
  const taskId = task.spec.id;
  const names = heldBy(mission, task)
    .map(({ name }) => name)
    .filter(which);
  for (const resource of names) emit(mission, 'resource:released', { taskId, resource });
  mission.stakes.release(taskId, (claim) => !isLimit(claim) && names.includes(claim.name));
  serve(mission, mission.locks.release(taskId, names));
}

/** Ends the waits of the tasks that the table has granted their locks. Those with an offer now ask the project. */
export function serve(mission: Mission, grants: Grant[]): void {
  const { stakes, now } = mission;
  for (const { taskId, claims: local, isOffer } of grants) {
    const task = mission.tasks.get(taskId)!;
    if (isOffer) {
      if (!stakes.of(taskId)?.request) stakes.ask(taskId, wantedOfProject(task), now);
      continue;
    }
    const claims = [...local, ...wantedOfProject(task)];
    announce(mission, { taskId, claims }, now - task.wait!.since);
    endWait(mission, task, holding(claims));
  }
}

export function holding(claims: Claim[]): MissionReply {
  const locks = claims.map(({ name }) => name);
  return { ok: true, text: `Holding ${quoteList(locks, 50) || 'no lock'}.`, locks };
}

export function declaredClaims(mission: Mission, task: Task): Claim[] {
  return task.spec.resources.map((claim) => ({ ...claim, name: scopeOf(mission, task, claim.name) + claim.name }));
}

/** With `scopeSubtaskResources`, a subtask's names mean locks that only it and its siblings share. */
export function scopeOf({ data }: Mission, task: Task, name: string): string {
  const scoped = data.plan.settings.scopeSubtaskResources && task.parent !== undefined && !name.startsWith(FILE_LOCK);
  return scoped && !isOfProject(data.plan, name) ? `${task.parent}/` : '';
}

export function declarationOf(mission: Mission, task: Task, name: string): { capacity: number; rank?: number } {
  return resourceOf(mission.data.plan, name.slice(scopeOf(mission, task, name).length));
}

function announce(mission: Mission, { taskId, claims }: Grant, waitedMs: number): void {
  for (const { name, mode, count } of claims)
    emit(mission, 'resource:allocated', { taskId, resource: name, mode, count, waitedMs });
  if (claims.length > 0) time(mission, 'wait', waitedMs);
}
