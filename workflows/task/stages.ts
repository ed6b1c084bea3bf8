import { sleep } from '@temporalio/workflow';
import { note } from '../../src/core/task/life';
import { afterAppeal, afterLastWord, afterRewrite } from '../../src/core/task/setbacks';
import { afterAcceptance, afterQuestion } from '../../src/core/task/stages';
import type { Failure } from '../../src/core/work';
import { assess } from './assess';
import { metered, toModel } from './metered';
import type { Run } from './run';
import { work } from './work';
import { merge, prepareWorkspace } from './workspace';

/** Does what the task's stage calls for. The core then names the next stage. */
export async function perform(run: Run): Promise<void> {
  const { life, line } = run;
  const { stage } = life;
  switch (stage.name) {
    case 'accept': {
      const data = { output: life.result.output.tail, score: life.result.score, attempt: life.attempt };
      return afterAcceptance(life, await line.request({ type: 'gates', hook: 'task:complete', data }));
    }
    case 'last-word': {
      const data = { error: stage.failure.message, failureKind: stage.failure.kind, attempt: life.attempt };
      return afterLastWord(life, stage.failure, await line.request({ type: 'gates', hook: 'task:fail', data }));
    }
    case 'appeal':
      return afterAppeal(life, stage, await line.request({ type: 'appeal', ...stage.appeal }));
    default:
      line.reportIfAnything();
  }

  switch (stage.name) {
    case 'prepare':
      // The jitter keeps tasks that failed together from coming back together.
      if (stage.delayMs > 0)
        await sleep(Math.ceil(stage.delayMs * (0.75 + Math.random() / 2)), { summary: 'Before the retry' });
      return prepareWorkspace(run, stage.fresh);
    case 'work':
      return work(run, stage.followUp);
    case 'question':
      return answerQuestion(run);
    case 'assess':
      return assess(run);
    case 'merge':
      return merge(run);
    case 'rewrite':
      return rewrite(run, stage.failure);
    case 'end':
      return;
  }
}

async function answerQuestion(run: Run): Promise<void> {
  const { life } = run;
  const model = life.task.settings.orchestratorModel;
  const question = life.result.output.tail;
  const answer = await metered(run, (allowance) =>
    run.host("Answer the agent's question", (host) =>
      host.answerQuestion({ ...toModel(run, model, `${life.session.round}`, allowance), question }),
    ),
  );
  if ('unavailable' in answer)
    warn(run, 'may have ended on a question, which got no answer', answer.unavailable.reason);
  afterQuestion(life, 'isQuestion' in answer && answer.isQuestion ? answer : undefined);
}

async function rewrite(run: Run, failure: Failure): Promise<void> {
  const { life } = run;
  const model = life.task.settings.orchestratorModel;
  const answer = await metered(run, (allowance) =>
    run.host('Rewrite the task', (host) =>
      host.rewriteTask({ ...toModel(run, model, `${life.level}`, allowance), failures: life.failures }),
    ),
  );
  if ('unavailable' in answer) warn(run, 'could not be rewritten', answer.unavailable.reason);
  afterRewrite(life, failure, 'description' in answer ? answer.description : undefined);
}

function warn({ life }: Run, what: string, reason: string): void {
  note(life, 'log', { level: 'warn', message: `"${life.task.spec.id}" ${what}: ${reason}` });
}
