// Tasks that wait for each other by name: a parent for its subtasks, and an asker for its answer.
import { mayRun } from '../../consent';
import { referencesIn } from '../../plan/references';
import type { TaskSpec } from '../../plan/schema';
import type { Subtask } from '../../requests';
import type { MissionReply } from '../../task/protocol';
import { head, tail } from '../../text';
import type { Change } from '../changes';
import { isCalledOff } from '../clean-ups';
import { subtasksOf } from '../indexes';
import { addTask, reopen, standingOf } from '../lifecycle';
import { beginWait, endWait, offer } from '../slots';
import { invalid, nextId, nudge, tasksOf, tell, type Mission } from '../state';
import { hasEnded, idOf, isUnstarted, type Result, type Task } from '../task';
import { cancelWait } from '../waits/table';

const MAX_TITLE = 200;
const RESULTS_LIMIT = 30_000;

export function familyPolicy(mission: Mission, change: Change): void {
  if (change.type === 'task-removed' || change.type === 'mission-stopping') {
    for (const { from, to } of mission.data.questions) {
      const asked = mission.tasks.get(to);
      if (!asked || neverStarts(mission, asked)) settle(mission, from, noAnswer(to));
    }
  }
  if (change.type !== 'task-ended') return;
  const { task, result } = change;
  for (const { from } of mission.data.questions.filter(({ to }) => to === task.spec.id))
    settle(mission, from, answerOf(task, result));
  resumeParent(mission, task);
}

/** The title names the subtask, so a parent that runs again finds its earlier subtasks and repeats none that is done. */
export function spawn(mission: Mission, parent: Task, subtask: Subtask): MissionReply {
  const { data, tasks } = mission;
  if (parent.retired) return { ok: false, text: `"${parent.spec.id}" was removed from the mission.` };
  const id = `${parent.spec.id}/${subtask.title}`;
  const existing = tasks.get(id);
  const refused = existing
    ? existing.parent !== parent.spec.id && `The id "${id}" is taken.`
    : spawnRefusal(mission, parent, subtask);
  if (refused) return invalid(refused);

  const spec = subtaskSpec(id, parent.spec, subtask);
  if (!existing) {
    data.subtaskCount++;
    addTask(mission, spec, { parent });
  } else if (existing.status === 'failed' || existing.stale) {
    const malformed = shapeRefusal(mission, parent, subtask);
    if (malformed) return invalid(malformed);
    if (mayRun(standingOf(mission, existing), 'automatic') === 'no')
      return { ok: false, text: `"${id}" was rejected, so only a person can have it run again.` };
    existing.spec = spec;
    reopen(mission, existing, 'automatic');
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

function subtaskSpec(id: string, parent: TaskSpec, { title, run, description, assignTo, sandbox }: Subtask): TaskSpec {
  const { priority, sideEffects, workDir, env, references } = parent;
  const work = run ? { run, description } : { description, assignTo: assignTo ?? parent.assignTo };
  const nothing = { dependsOn: [], requires: [], resources: [], expectations: [], metrics: [], expectedOutcomes: [] };
  return {
    id,
    title,
    ...work,
    priority,
    sideEffects,
    workDir,
    env,
    sandbox,
    references: inherited(references, { workDir, env }),
    ...nothing,
  };
}

/** The references in the fields that a subtask takes from its parent. */
function inherited(references: TaskSpec['references'], fields: object): TaskSpec['references'] {
  const used = referencesIn(fields, references);
  return used.length > 0 ? used : undefined;
}

/** Undefined if the parent must wait. A subtask is named by its id or its title. */
export function awaitSubtasks(
  mission: Mission,
  parent: Task,
  names: string[],
  replyTo: string,
): MissionReply | undefined {
  const own = subtasksOf(mission.index, parent);
  const find = (name: string): Task | undefined => own.find(({ spec }) => spec.id === name || spec.title === name);
  const unknown = names.find((name) => !find(name));
  if (unknown !== undefined) return invalid(`"${unknown}" is not a subtask of "${parent.spec.id}".`);
  const awaited = names.length > 0 ? [...new Set(names.map((name) => find(name)!))] : own;
  if (awaited.every(hasEnded)) return resultsOf(awaited);
  beginWait(mission, parent, { kind: 'subtasks', taskIds: awaited.map(idOf) }, replyTo);
  nudge(mission);
  return undefined;
}

function resumeParent(mission: Mission, task: Task): void {
  const parent = task.parent === undefined ? undefined : mission.tasks.get(task.parent);
  if (parent?.wait?.kind !== 'subtasks') return;
  const awaited = tasksOf(mission, parent.wait.taskIds);
  if (awaited.every(hasEnded)) endWait(mission, parent, resultsOf(awaited));
}

function resultsOf(subtasks: Task[]): MissionReply {
  const share = Math.floor(RESULTS_LIMIT / subtasks.length);
  const texts = subtasks.map((task) => {
    task.acknowledged = true;
    const text = tail(answerOf(task, task.result!).text, share);
    return subtasks.length === 1 ? text : `## ${task.spec.id}\n${text}`;
  });
  return { ok: subtasks.every(({ status }) => status === 'done'), text: texts.join('\n\n') };
}

const neverStarts = (mission: Mission, task: Task): boolean => isUnstarted(task) && isCalledOff(mission, task);
const noAnswer = (id: string): MissionReply => ({ ok: false, text: `"${id}" will not run, so it cannot answer.` });

function answerOf({ spec }: Task, { failure, output, skipReason }: Result): MissionReply {
  if (skipReason) return { ok: false, text: `"${spec.id}" was skipped: ${skipReason}` };
  if (failure) return { ok: false, text: `"${spec.id}" failed: ${failure.message}` };
  return { ok: true, text: output.tail.trimEnd(), stored: output.stored && output };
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
  if (hasEnded(asked)) return answerOf(asked, asked.result!);
  if (asked.spec.service) return invalid(`"${asked.spec.id}" is a service, which answers no questions.`);
  if (!asker.doomed && neverStarts(mission, asked)) return noAnswer(asked.spec.id);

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

function settle(mission: Mission, askerId: string, reply: MissionReply): void {
  const asker = mission.tasks.get(askerId)!;
  const { replyTo } = asker.wait!;
  cancelWait(mission, asker);
  endWait(mission, asker, reply, replyTo);
}
