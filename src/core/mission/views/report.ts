import type { MissionReport, TaskReport } from '../../events/views';
import { shownKeptWork } from '../../kept-work';
import { isSettled } from '../../status';
import { listsOver, valuesIn } from '../../values/inputs';
import { itemsOf } from '../indexes';
import { sourceOf } from '../inputs';
import { viewOf } from '../journal';
import { metricsOf } from '../metrics';
import { workflowIdOf, isoTime, type Mission } from '../state';
import { hasEnded, idOf, type Task } from '../task';
import { reasonOf } from './why';

const MAX_FILES = 1000;
const MAX_LISTED_ITEMS = 100;

/** `tasks` limits the report's list of tasks to these. */
export function reportOf(mission: Mission, tasks = [...mission.tasks.values()]): MissionReport {
  const { missionId, plan, status, error, startedAt, endedAt, usage, surroundings } = mission.data;
  const all = [...mission.tasks.values()];
  const files = (key: 'filesCreated' | 'filesEdited'): string[] =>
    [...new Set(all.flatMap(({ result }) => result?.[key] ?? []))].slice(0, MAX_FILES);
  const outcomes = all.flatMap(({ result }) => result?.outcomes ?? []);
  const cleanedUp = endedAt !== undefined && plan.settings.volatileCleanup === 'on_complete';
  return {
    missionId,
    status,
    allPassed: all.every(({ status, item }) => isSettled(status) || (item && item.position === undefined)),
    error,
    name: plan.name,
    group: plan.name,
    project: plan.settings.project,
    startedAt: isoTime(startedAt),
    endedAt: endedAt === undefined ? undefined : isoTime(endedAt),
    totalDuration: all.reduce((sum, task) => sum + task.durationMs, 0),
    taskCount: all.length,
    tasks: tasks.map((task) => taskReportOf(mission, task)),
    team: plan.team
      .filter(({ volatile }) => !(volatile && cleanedUp))
      .map(({ name, role, volatile }) => ({ name, role, volatile })),
    approvals: [...mission.approvals.values()].map(({ sequel, timeoutAction, maxRevisions, ...view }) => view),
    needsPerson: needsPerson(mission),
    usage,
    metrics: metricsOf(mission),
    avgScore: averageScore(mission, () => 1),
    filesCreated: files('filesCreated'),
    filesEdited: files('filesEdited'),
    outcomes: outcomes.length > 0 ? outcomes : undefined,
    branch: surroundings.branch,
    repository: surroundings.root,
    lockOrders: mission.data.lockOrders,
  };
}

export function taskReportOf(mission: Mission, task: Task): TaskReport {
  const { result, usage, transcript, run, spec } = task;
  const items = spec.forEach === undefined ? undefined : itemsOf(mission.index, task);
  const timeOf = ({ durationMs, live }: Task): number => durationMs + (live ? mission.now - live.startedAt : 0);
  // In a literal that begins with a spread, Node 20 takes several times as long to add the other fields.
  return Object.assign(viewOf(task), {
    failureKind: result?.failure?.kind,
    waitingFor: hasEnded(task) ? undefined : reasonOf(mission, task),
    output: result?.output.tail || undefined,
    storedOutput: result?.output.stored,
    ...outputsOf(mission, task),
    items: items?.map(idOf),
    duration: [task, ...(items ?? [])].reduce((sum, each) => sum + timeOf(each), 0),
    durationAt: task.live && isoTime(mission.now),
    usage,
    score: result?.score,
    filesCreated: result?.filesCreated ?? [],
    filesEdited: result?.filesEdited ?? [],
    outcomes: result?.outcomes,
    ...shownKeptWork(task.status, task.keptWork ?? { branch: result?.branch }),
    denials: result?.denials,
    sandboxDenials: result?.sandboxDenials,
    workflowId: run > 0 ? workflowIdOf(mission, task) : undefined,
    transcript,
  });
}

function outputsOf(mission: Mission, task: Task): Pick<TaskReport, 'outputs' | 'outputsRef'> {
  const names = Object.keys(task.spec.outputs ?? {});
  const source = names.length > 0 && sourceOf(mission, task);
  if (!source) return {};
  if (!Array.isArray(source)) return 'ref' in source ? { outputsRef: source.ref } : { outputs: source.values };
  // A long list would not fit in a page of the report. Clients make it from the items.
  if (source.length > MAX_LISTED_ITEMS || source.some((each) => 'ref' in each)) return {};
  return { outputs: { ...Object.fromEntries(names.map((name) => [name, []])), ...listsOver(source.map(valuesIn)) } };
}

export function needsPerson({ data, approvals, index }: Mission): boolean {
  if (data.endedAt !== undefined) return false;
  if (approvals.size > 0) return true;
  // A checkpoint holds no clean-up back once the mission is being stopped.
  if (data.ending && index.cleanUps.size > 0) return false;
  return data.barriers.some(({ kind, state }) => kind === 'checkpoint' && state === 'holding');
}

export function averageScore({ tasks }: Mission, weightOf: (task: Task) => number): number | undefined {
  let sum = 0;
  let weights = 0;
  for (const task of tasks.values()) {
    if (task.result?.score === undefined) continue;
    sum += task.result.score * weightOf(task);
    weights += weightOf(task);
  }
  return weights > 0 ? sum / weights : undefined;
}
