import { sleep } from '@temporalio/workflow';
import { needsLocks, note, takeTexts } from '../../src/core/task/run';
import { afterApproval, afterFailureGates, afterRewrite } from '../../src/core/task/failure-policy';
import { afterServices } from '../../src/core/task/services';
import { afterAcceptance, afterQuestion, endsAsSuperseded } from '../../src/core/task/stages';
import { afterLimit } from '../../src/core/task/usage-limit';
import { hasTextToFill } from '../../src/core/values/fill';
import type { Failure } from '../../src/core/work';
import { anywhere } from '../activity-calls';
import { assess } from './assess';
import { metered, toModel, waitsForLimit } from './metered';
import { StageFailure, type TaskContext } from './context';
import { work } from './work';
import { merge, prepareWorkspace } from './workspace';

/** Does what the task's stage calls for. The core then names the next stage. */
export async function perform(context: TaskContext): Promise<void> {
  const { run, channel } = context;
  const { stage } = run;
  switch (stage.name) {
    case 'accept': {
      const data = { output: run.result.output.tail, score: run.result.score, attempt: run.attempt };
      return afterAcceptance(run, await channel.request({ type: 'gates', hook: 'task:complete', data }));
    }
    case 'last-word': {
      const data = { error: stage.failure.message, failureKind: stage.failure.kind, attempt: run.attempt };
      return afterFailureGates(run, stage.failure, await channel.request({ type: 'gates', hook: 'task:fail', data }));
    }
    case 'appeal':
      return afterApproval(run, stage, await channel.request({ type: 'appeal', ...stage.appeal }));
    case 'limited': {
      const { account, limit } = stage;
      return afterLimit(run, stage, await channel.request({ type: 'usage-limit', account, limit }));
    }
    default:
      channel.reportIfAnything();
  }

  switch (stage.name) {
    case 'prepare':
      // The jitter keeps tasks that failed together from coming back together.
      if (stage.delayMs > 0 && !run.superseded)
        await sleep(Math.ceil(stage.delayMs * (0.75 + Math.random() / 2)), { summary: 'Before the retry' });
      if (endsAsSuperseded(run)) return;
      if (needsLocks(run)) await takeDeclaredLocks(context);
      if (run.task.usesServices && !afterServices(run, await channel.request({ type: 'services' }))) return;
      if (endsAsSuperseded(run)) return;
      await putValuesIn(context);
      return prepareWorkspace(context, stage.fresh);
    case 'work':
      return work(context, stage.followUp);
    case 'question':
      return answerQuestion(context);
    case 'assess':
      return assess(context);
    case 'merge':
      return merge(context);
    case 'rewrite':
      return rewrite(context, stage.failure);
    case 'end':
      return;
  }
}

async function takeDeclaredLocks({ channel }: TaskContext): Promise<void> {
  const { ok, text } = await channel.request({ type: 'attempt' });
  if (!ok) throw new StageFailure({ kind: 'deadlock', message: text });
}

async function putValuesIn({ run }: TaskContext): Promise<void> {
  const { spec, inputs, settings } = run.task;
  const input = { spec: run.template ?? spec, inputs: inputs! };
  if (hasTextToFill(input.spec)) takeTexts(run, await anywhere(settings, 'Fill in the values').fillTexts(input));
}

async function answerQuestion(context: TaskContext): Promise<void> {
  const { run } = context;
  const model = run.task.settings.orchestratorModel;
  const question = run.result.output.tail;
  const answer = await metered(context, (allowance) =>
    context.host("Answer the agent's question", (host) =>
      host.answerQuestion({ ...toModel(context, model, `${run.session.round}`, allowance), question }),
    ),
  );
  if (waitsForLimit(context, model, answer)) return;
  if ('unavailable' in answer)
    warn(context, 'may have ended on a question, which got no answer', answer.unavailable.reason);
  afterQuestion(run, 'isQuestion' in answer && answer.isQuestion ? answer : undefined);
}

async function rewrite(context: TaskContext, failure: Failure): Promise<void> {
  const { run } = context;
  const model = run.task.settings.orchestratorModel;
  const answer = await metered(context, (allowance) =>
    context.host('Rewrite the task', (host) =>
      host.rewriteTask({ ...toModel(context, model, `${run.level}`, allowance), failures: run.failures }),
    ),
  );
  if (waitsForLimit(context, model, answer)) return;
  if ('unavailable' in answer) warn(context, 'could not be rewritten', answer.unavailable.reason);
  afterRewrite(run, failure, 'description' in answer ? answer.description : undefined);
}

function warn({ run }: TaskContext, what: string, reason: string): void {
  note(run, 'log', { level: 'warn', message: `"${run.task.spec.id}" ${what}: ${reason}` });
}
