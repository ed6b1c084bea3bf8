// Waiting for a worker to read a task's `if` and `forEach`, whose values may be in the blob store.
import { readsOf } from '../../plan/conditions';
import type { Evaluation, EvaluationInput } from '../../values/evaluation';
import { inputsOf } from '../inputs';
import { beginWait } from '../slots';
import { tasksOf, type Mission } from '../state';
import { dependenciesOf, type Task } from '../task';
import type { WaitKind } from './kind';

export const evaluationWait: WaitKind = {
  sentence: (_mission, { spec }) => `waits for a worker to read its ${spec.if === undefined ? 'forEach' : 'condition'}`,
};

export function awaitEvaluation(mission: Mission, task: Task): void {
  beginWait(mission, task, { kind: 'evaluation' });
  requestEvaluation(mission, task);
}

export function requestEvaluation(mission: Mission, task: Task): void {
  const { id: taskId, title, if: condition, forEach, references, resources } = task.spec;
  const named = namedIn(mission, task);
  const input: EvaluationInput = {
    spec: { title, if: condition, forEach, references, resources },
    params: mission.data.plan.parameterValues,
    named,
    inputs: inputsOf(
      mission,
      task,
      Object.values(named).map(({ id }) => id),
    ),
  };
  mission.effects.push({ type: 'evaluate', taskId, waitId: task.wait!.id, input });
}

export function onEvaluated(
  mission: Mission,
  { taskId, waitId, evaluation }: { taskId: string; waitId: number; evaluation: Evaluation },
): void {
  const task = mission.tasks.get(taskId);
  if (task?.wait?.id !== waitId) return;
  task.wait = undefined;
  mission.changes.record({ type: 'task-evaluated', task, evaluation });
}

/** A condition names a task by its id or its title, and depends on each that it names. */
function namedIn(mission: Mission, { spec }: Task): EvaluationInput['named'] {
  const names = readsOf(spec.if ?? 'true').flatMap(([root, name]) => (root === 'tasks' ? (name ?? []) : []));
  const before = tasksOf(mission, dependenciesOf(spec));
  const entries = names.flatMap((name) => {
    const task = mission.tasks.get(name.normalize()) ?? before.find((each) => each.spec.title === name.normalize());
    return task ? [[name, { id: task.spec.id, status: task.status }]] : [];
  });
  return Object.fromEntries(entries);
}
