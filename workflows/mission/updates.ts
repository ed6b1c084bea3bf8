import type { UpdateDefinition } from '@temporalio/common';
import { ActivityFailure, ApplicationFailure, CancellationScope, condition, setHandler } from '@temporalio/workflow';
import { causeOf } from '../../src/core/errors';
import type { TaskView } from '../../src/core/events/views';
import { KEY_REQUIRED } from '../../src/core/json';
import { commandRefusal, type Command } from '../../src/core/mission/commands';
import { producersFor, withDependencyIds } from '../../src/core/mission/edits';
import { viewOf } from '../../src/core/mission/journal';
import type { TaskDocument, TaskSpec } from '../../src/core/plan/schema';
import { hasRule } from '../../src/core/rules';
import { anywhere, HostLost, onHost } from '../activity-calls';
import * as messages from '../messages';
import { lacksKey } from '../required-key';
import type { Driver } from './driver';

const MAX_TEXT = 8000;

/** For a request that the mission's state does not allow. */
function refuse(reason: string): never {
  throw ApplicationFailure.nonRetryable(reason, messages.FAILURE.refused);
}

/** For one that is wrong in any state. */
function reject(reason: string): never {
  throw ApplicationFailure.nonRetryable(reason, messages.FAILURE.invalidRequest);
}

/** Updates come from any client, so their arguments are checked here and not trusted to be typed. */
function text(value: unknown, name: string): string {
  return typeof value === 'string' && value.length <= MAX_TEXT
    ? value
    : reject(`${name} must be text of at most ${MAX_TEXT} characters.`);
}

function optionalText(value: unknown, name: string): string | undefined {
  return value == null ? undefined : text(value, name);
}

function oneOf<const T extends string>(value: unknown, name: string, choices: T[]): T {
  return choices.includes(value as T) ? (value as T) : reject(`${name} must be one of ${choices.join(', ')}.`);
}

function checking<T>(activity: () => Promise<T>): Promise<T> {
  return CancellationScope.nonCancellable(activity).catch((error) =>
    error instanceof ActivityFailure || error instanceof HostLost ? reject(causeOf(error)) : Promise.reject(error),
  );
}

/** Every update is set through this. What a validator refuses leaves no trace in the history. */
function setUpdate<Result, Args extends unknown[]>(
  update: UpdateDefinition<Result, Args>,
  description: string,
  handler: (...args: Args) => Promise<Result>,
  validate?: (...args: Args) => void,
): void {
  const validator = (...args: Args): void => {
    if (lacksKey(args))
      reject(args.length > 0 ? KEY_REQUIRED : `${KEY_REQUIRED} Give the update an argument, such as {}.`);
    validate?.(...args);
  };
  setHandler(update as UpdateDefinition<Result, never>, handler as never, { description, validator });
}

export function setUpdates(driver: Driver): void {
  function check(command: Command): void {
    const refusal = driver.mission && commandRefusal(driver.mission, command);
    if (refusal) refuse(refusal);
  }

  async function obey(command: Command): Promise<void> {
    if (!driver.mission) await condition(() => driver.mission !== undefined);
    const discounting = driver.discountSleep();
    if (discounting) await discounting;
    // A timeout that fell due while no worker ran comes before an answer that is late.
    if (command.type === 'answer') driver.apply({ type: 'time' });
    check(command);
    driver.apply({ type: 'command', command });
  }

  function accept<Args extends unknown[]>(
    update: UpdateDefinition<void, Args>,
    description: string,
    read: (...args: NoInfer<Args>) => Command,
  ): void {
    const validator = (...args: Args): void => check(read(...args));
    const handler = (...args: Args): Promise<void> => obey(read(...args));
    setUpdate(update, description, handler, validator);
  }

  /** A task's document is checked by an activity, as the mission's was. */
  async function checked(document: unknown): Promise<TaskSpec> {
    const { plan, surroundings } = driver.mission!.data;
    const { team, resources, settings, parameterValues } = plan;
    const others = producersFor(driver.mission!, document);
    const input = {
      document,
      plan: { team, resources, settings, parameterValues, others },
      hasModelKey: surroundings.hasModelKey,
    };
    const spec = await checking(() => anywhere(settings, 'Check the task').checkTask(input));
    if (spec.if !== undefined || spec.forEach !== undefined || spec.always || spec.service) requireCurrentRules();
    return spec;
  }

  function requireCurrentRules(): void {
    if (hasRule(driver.mission!.data, 'queuedChanges')) return;
    driver.upgrade();
    throw ApplicationFailure.nonRetryable(
      'The mission is taking the rules of this release. Ask again.',
      messages.FAILURE.upgrading,
    );
  }

  async function amend(given: { plan?: unknown; from?: string }): Promise<void> {
    await condition(() => driver.mission !== undefined);
    const from = optionalText(given?.from, 'from');
    requireCurrentRules();
    if (given?.plan == null) return obey({ type: 'amend', amendment: { from } });
    const {
      missionId,
      plan: current,
      surroundings: { hostId },
    } = driver.mission!.data;
    const input = { missionId, document: given.plan };
    const { plan, surroundings } = await checking(() =>
      onHost(hostId, current.settings, 'Check the corrected mission', (host) => host.prepareMission(input)),
    );
    return obey({ type: 'amend', amendment: { plan, from }, surroundings });
  }

  function putTask(type: 'add' | 'edit', spec: TaskSpec): TaskView {
    const command = { type, spec: withDependencyIds(driver.mission!, spec) };
    check(command);
    driver.apply({ type: 'command', command });
    return viewOf(driver.mission!.tasks.get(spec.id)!);
  }

  async function addTask(document: unknown): Promise<TaskView> {
    await condition(() => driver.mission !== undefined);
    return putTask('add', await checked(document));
  }

  async function editTask(taskId: string, changes: Partial<TaskDocument>): Promise<TaskView> {
    await condition(() => driver.mission !== undefined);
    const id = text(taskId, 'taskId');
    if ((changes?.id ?? id) !== id) reject("A task's id cannot be changed. Remove the task and add another.");
    const current = (): TaskSpec => driver.mission!.tasks.get(id)?.spec ?? refuse(`There is no task "${id}".`);
    for (;;) {
      const before = current();
      const fields = Object.entries({ ...before, ...changes, id }).filter(([, value]) => value !== null);
      const spec = await checked(Object.fromEntries(fields));
      // Another edit, or a decision, may have changed the task during the check, and must not be undone.
      if (current() === before) return putTask('edit', spec);
    }
  }

  accept(messages.pauseUpdate, 'Start no more tasks; those that run go on', () => ({ type: 'pause' }));
  accept(messages.resumeUpdate, 'Carry on after a pause or a checkpoint', () => ({ type: 'resume' }));
  accept(
    messages.resolveUpdate,
    'Decide for a blocked task: {taskId, action: absorb | retry | fail, reason?, by?}',
    (given) => ({
      type: 'resolve',
      taskId: text(given?.taskId, 'taskId'),
      action: oneOf(given?.action, 'action', ['absorb', 'retry', 'fail']),
      reason: optionalText(given?.reason, 'reason'),
      by: optionalText(given?.by, 'by'),
    }),
  );
  accept(
    messages.answerUpdate,
    'Answer a request: {requestId, ruling: approve | reject | revise, feedback?, by?}',
    (given) => ({
      type: 'answer',
      requestId: text(given?.requestId, 'requestId'),
      ruling: oneOf(given?.ruling, 'ruling', ['approve', 'reject', 'revise']),
      feedback: optionalText(given?.feedback, 'feedback'),
      by: optionalText(given?.by, 'by'),
    }),
  );
  accept(messages.removeTaskUpdate, 'Remove a pending or failed task, by id', (id) => ({
    type: 'remove',
    taskId: text(id, 'taskId'),
  }));
  accept(messages.retryTaskUpdate, 'Run a failed task again, by id', (id) => ({
    type: 'retry',
    taskId: text(id, 'taskId'),
  }));

  setUpdate(
    messages.amendUpdate,
    'Carry on under a corrected mission, or run again from a task: {plan?, from?}',
    amend,
  );
  setUpdate(messages.addTaskUpdate, 'Add a task, written as in a mission file', addTask);
  setUpdate(
    messages.editTaskUpdate,
    'Change a pending or failed task: its id, then the fields to set; null removes a field',
    editTask,
  );
}
