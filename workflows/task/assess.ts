import type { Changes, ModelInput } from '../../activities/assessment';
import { commandResult, isCorrectable, labelOf, orderChecks, programOf } from '../../src/core/assessment';
import type {
  Check,
  CheckResult,
  CommandCheck,
  ReviewExpectation,
  Unavailable,
  ReviewVerdict,
} from '../../src/core/assessment';
import { attemptOf, note } from '../../src/core/task/run';
import { afterAssessment, afterJudgeOutage, checkOfOutputs } from '../../src/core/task/stages';
import type { Budget } from '../../src/core/plan/schema';
import { metered, toModel, waitsForLimit } from './metered';
import { watchCommand } from './command-watch';
import { StageFailure, type TaskContext } from './context';
import { recordFiles } from './workspace';

/** How often a check's command is run again after its runner was lost or its worker shut down. */
const MAX_RERUNS = 5;

/** Runs the checks, cheapest first. A review is paid for only if all before it passed. */
export async function assess(context: TaskContext): Promise<void> {
  const { run } = context;
  const assessment = new Assessment(context);
  const results: CheckResult[] = checkOfOutputs(run);
  for (const [index, check] of orderChecks(run.task.spec).entries()) {
    if (check.type === 'llm_review' && results.some(({ passed }) => !passed)) break;
    const result = await assessment.settle(check, `${run.session.round}-${index}`, results);
    if (waitsForLimit(context, judgeOf(context), result)) return;
    if ('unavailable' in result) return afterJudgeOutage(run, result);
    results.push(result);
    note(run, 'assessment:progress', {
      message: `${result.type} ${result.passed ? 'passed' : 'failed'}: ${result.label}`,
    });
  }
  if (assessment.corrections > 0) note(run, 'assessment:corrected', { corrections: assessment.corrections });
  afterAssessment(run, results);
}

function judgeOf({ run }: TaskContext): string {
  return run.task.settings.judgeModel ?? run.task.settings.orchestratorModel;
}

class Assessment {
  corrections = 0;
  private changes: Changes | undefined;

  constructor(private readonly context: TaskContext) {}

  /** A failed expectation that was only an estimate may be corrected once, and is then checked again. */
  async settle(check: Check, key: string, earlier: CheckResult[]): Promise<CheckResult | Unavailable> {
    const { run } = this.context;
    const result = await this.check(check, key, earlier);
    if ('unavailable' in result || result.passed) return result;
    if (!run.task.settings.autoCorrectExpectations || !isCorrectable(check)) return result;

    const { globalScore } = result as Partial<ReviewVerdict>;
    const input = {
      expectation: check,
      result,
      globalScore,
      output: run.result.output,
      changes: await this.listChanges(),
    };
    const correction = await metered(this.context, (allowance) =>
      this.context.host('Reconsider an estimate', (host) =>
        host.correctExpectation({ ...this.toJudge(key, allowance), ...input }),
      ),
    );
    if ('unavailable' in correction) return correction.unavailable.kind === 'outage' ? correction : result;
    if (correction.kind === 'none') return result;
    this.corrections++;
    note(run, 'assessment:progress', { message: `${labelOf(check)} was ${correction.kind}: ${correction.reason}` });
    if (correction.kind === 'waived') return { ...result, passed: true, message: correction.reason };
    return this.check(correction.expectation, `${key}-corrected`, earlier);
  }

  private async check(check: Check, key: string, earlier: CheckResult[]): Promise<CheckResult | Unavailable> {
    const { context } = this;
    const { run } = context;
    const attempt = attemptOf(run);
    const summary = `Check ${labelOf(check)}`;
    if (check.type === 'file_exists')
      return context.host(summary, (host) => host.checkFiles({ attempt, paths: check.paths }));
    if (check.type === 'llm_review') return this.review(check, key, earlier);
    if (check.type !== 'outcomes') return this.command(check, key);

    const { created, edited } = await this.listChanges();
    const input = { attempt, outcomes: check.outcomes, output: run.result.output, files: { created, edited } };
    const { result, produced } = await context.host(summary, (host) => host.checkOutcomes(input));
    run.result.outcomes = produced.map((outcome) => ({ ...outcome }));
    return result;
  }

  private async command(check: CommandCheck, key: string): Promise<CheckResult> {
    const { context } = this;
    for (let rerun = 0; ; rerun++) {
      const step = `check-${key}-${rerun}`;
      const output = check.type === 'metric' ? 'stdout' : 'combined';
      const input = { attempt: attemptOf(context.run), step, program: programOf(check), output } as const;
      const result = await watchCommand(context, `Check ${labelOf(check)}`, input);
      const kind = result.failure?.kind;
      if (kind !== 'interrupted' && kind !== 'lost') return commandResult(check, result);
      if (rerun === MAX_RERUNS) throw new StageFailure(result.failure!);
    }
  }

  private async review(
    expectation: ReviewExpectation,
    key: string,
    checks: CheckResult[],
  ): Promise<ReviewVerdict | Unavailable> {
    const { context } = this;
    const { settings } = context.run.task;
    context.channel.reportIfAnything();
    const input = {
      output: context.run.result.output,
      changes: await this.listChanges(),
      expectation,
      reviewers: settings.reviewers,
      checks,
    };
    for (let retries = 0; ; retries++) {
      const verdict = await metered(context, (allowance) =>
        context.host(`Review: ${labelOf(expectation)}`, (host) =>
          host.review({ ...this.toJudge(key, allowance), ...input }),
        ),
      );
      if (!('unavailable' in verdict) || verdict.unavailable.limit || retries >= settings.maxAssessmentRetries)
        return verdict;
      note(context.run, 'assessment:progress', {
        message: `No reviewer answered; asking again. ${verdict.unavailable.reason}`,
      });
      context.channel.report();
    }
  }

  private async listChanges(): Promise<Changes> {
    const { run, state } = this.context;
    const wrote = { created: run.result.filesCreated, edited: run.result.filesEdited };
    const input = { attempt: attemptOf(run), before: state.before, tree: state.tree, wrote };
    this.changes ??= await this.context.host('List the changes', (host) => host.listChanges(input));
    recordFiles(this.context, this.changes);
    return this.changes;
  }

  private toJudge(key: string, allowance: Budget): ModelInput {
    return toModel(this.context, judgeOf(this.context), key, allowance);
  }
}
