// Tasks that wait for each other by name: a parent for its subtasks, and an asker for its answer.
import type { TaskSpec } from '../plan/schema';
import type { Subtask } from '../requests';
import type { MissionReply } from '../task/protocol';
import { head, tail } from '../text';
import { addToIndex } from './indexes';
import { emit, viewOf } from './journal';
import { carryOnCounting, newTask, reopen, review } from './lifecycle';
import { beginWait, endWait, offer } from './slots';
import { hasEnded, invalid, nextId, nudge, tell, type Mission, type Task } from './state';

const MAX_TITLE = 200;
const RESULTS_LIMIT = 30_000;

/** The title names the subtask, so a parent that runs again finds its earlier subtasks and repeats none that is done. */
export function spawn(mission: Mission, parent: Task, subtask: Subtask): MissionReply {
  const { data, tasks } = mission;
  const id = `${parent.spec.id}/${subtask.title}`;
  const existing = tasks.get(id);
  const refused = existing
    ? existing.parent !== parent.spec.id && `The id "${id}" is taken.`
    : spawnRefusal(mission, parent, subtask);
  if (refused) return invalid(refused);

  const spec = subtaskSpec(id, parent.spec, subtask);
  if (!existing) {
    const task = newTask(spec, nextId(mission), mission.now, parent);
    carryOnCounting(mission, task);
    tasks.set(id, task);
    addToIndex(mission.index, task, tasks);
    data.subtaskCount++;
    emit(mission, 'task:created', { task: viewOf(task) });
    review(mission, task);
  } else if (existing.status === 'failed') {
    const malformed = shapeRefusal(mission, parent, subtask);
    if (malformed) return invalid(malformed);
    existing.spec = spec;
    existing.needsConsent = spec.sideEffects && existing.attempts > 0;
    reopen(mission, existing);
  }
  return { ok: true, text: id };
}

function spawnRefusal(mission: Mission, parent: Task, subtask: Subtask): string | undefined {
  const { maxSubtaskDepth, maxSubtasks } = mission.data.plan.settings;
  if (parent.depth >= maxSubtaskDepth) return `Subtasks may be ${maxSubtaskDepth} levels deep (maxSubtaskDepth).`;
  if (mission.data.subtaskCount >= maxSubtasks) return `A mission may have ${maxSubtasks} subtasks (maxSubtasks).`;
  return shapeRefusal(mission, parent, subtask);
}

function shapeRefusal(
  { data }: Mission,
  parent: Task,
  { title, run, description, assignTo }: Subtask,
): string | undefined {
  if (!title.trim() || title.length > MAX_TITLE) return `A subtask's title has 1 to ${MAX_TITLE} characters.`;
  if (run) return assignTo ? 'A subtask has a command or an agent, not both.' : undefined;
  if (!description) return 'A subtask needs a command or a description.';
  const agent = assignTo ?? parent.spec.assignTo;
  if (data.plan.team.some(({ name }) => name === agent)) return undefined;
  const names = data.plan.team.map(({ name }) => name).join(', ') || 'none';
  return `${agent ? `There is no agent "${agent}"` : 'Name an agent for the subtask'}. The team: ${names}.`;
}

function subtaskSpec(id: string, parent: TaskSpec, { title, run, description, assignTo }: Subtask): TaskSpec {
  const { priority, sideEffects, workDir, env } = parent;
  const work = run ? { run, description } : { description, assignTo: assignTo ?? parent.assignTo };
  const nothing = { dependsOn: [], requires: [], resources: [], expectations: [], metrics: [], expectedOutcomes: [] };
  return { id, title, ...work, priority, sideEffects, workDir, env, ...nothing };
}

/** Undefined if the parent must wait. A subtask is named by its id or its title. */
export function awaitSubtasks(
  mission: Mission,
  parent: Task,
  names: string[],
  replyTo: string,
): MissionReply | undefined {
  const own = [...mission.tasks.values()].filter((task) => task.parent === parent.spec.id);
  const find = (name: string): Task | undefined => own.find(({ spec }) => spec.id === name || spec.title === name);
  const unknown = names.find((name) => !find(name));
  if (unknown !== undefined) return invalid(`"${unknown}" is not a subtask of "${parent.spec.id}".`);
  const awaited = names.length > 0 ? [...new Set(names.map((name) => find(name)!))] : own;
  if (awaited.every(hasEnded)) return resultsOf(awaited);
  beginWait(mission, parent, { kind: 'subtasks', taskIds: awaited.map(({ spec }) => spec.id) }, replyTo);
  nudge(mission);
  return undefined;
}

export function resumeParent(mission: Mission, task: Task): void {
  const parent = task.parent === undefined ? undefined : mission.tasks.get(task.parent);
  if (parent?.wait?.kind !== 'subtasks') return;
  const awaited = parent.wait.taskIds.map((id) => mission.tasks.get(id)!);
  if (awaited.every(hasEnded)) endWait(mission, parent, resultsOf(awaited));
}

function resultsOf(subtasks: Task[]): MissionReply {
  const share = Math.floor(RESULTS_LIMIT / subtasks.length);
  const texts = subtasks.map((task) => {
    task.acknowledged = true;
    const text = tail(outcomeOf(task), share);
    return subtasks.length === 1 ? text : `## ${task.spec.id}\n${text}`;
  });
  return { ok: subtasks.every(({ status }) => status === 'done'), text: texts.join('\n\n') };
}

function outcomeOf({ spec, result }: Task): string {
  return result!.failure ? `"${spec.id}" failed: ${result!.failure.message}` : result!.output.tail.trimEnd();
}

/** Undefined if the asker must wait. A task that has ended answers with its result. */
export function ask(
  mission: Mission,
  asker: Task,
  name: string,
  text: string,
  replyTo: string,
): MissionReply | undefined {
  const from = asker.spec.id;
  const asked = mission.tasks.get(name) ?? mission.tasks.get(`${from}/${name}`);
  if (!asked) return invalid(`There is no task "${head(name, MAX_TITLE)}" in this mission.`);
  if (asked === asker) return invalid('A task cannot ask itself: it would wait forever.');
  if (hasEnded(asked)) return { ok: asked.status === 'done', text: outcomeOf(asked) };

  const question = { id: `q${nextId(mission)}`, from, question: text };
  mission.data.questions.push({ ...question, to: asked.spec.id });
  beginWait(mission, asker, { kind: 'answer', questionId: question.id, taskId: asked.spec.id }, replyTo);
  tell(mission, asked, { type: 'question', question });
  offer(mission, asked);
  nudge(mission);
  return undefined;
}

export function answer(mission: Mission, task: Task, questionId: string, text: string): MissionReply {
  const question = mission.data.questions.find(({ id, to }) => id === questionId && to === task.spec.id);
  if (!question)
    return invalid(`No question "${head(questionId, 50)}" is waiting for an answer from "${task.spec.id}".`);
  settle(mission, question.from, { ok: true, text });
  return { ok: true, text: `Answered "${question.from}".` };
}

export function answerAskers(mission: Mission, task: Task): void {
  for (const { from } of mission.data.questions.filter(({ to }) => to === task.spec.id)) {
    settle(mission, from, { ok: task.status === 'done', text: outcomeOf(task) });
  }
}

export function cancelQuestionOf({ data }: Mission, asker: Task): void {
  data.questions = data.questions.filter(({ from }) => from !== asker.spec.id);
}

function settle(mission: Mission, askerId: string, reply: MissionReply): void {
  const asker = mission.tasks.get(askerId)!;
  cancelQuestionOf(mission, asker);
  endWait(mission, asker, reply);
}
