import type { Changes } from '../../activities/assessment';
import type { ModelInput } from '../../activities/assessment/consult';
import { commandResult, isCorrectable, labelOf, orderChecks, programOf } from '../../src/core/assessment';
import type {
  Check,
  CheckResult,
  CommandCheck,
  ReviewExpectation,
  Unavailable,
  Verdict,
} from '../../src/core/assessment';
import { attemptOf, note } from '../../src/core/task/life';
import { afterAssessment, afterJudgeOutage } from '../../src/core/task/stages';
import type { Budget } from '../../src/core/plan/schema';
import { metered, toModel } from './metered';
import { Halt, type Run } from './run';
import { recordFiles } from './workspace';

/** How often a check's command is run again after its runner was lost or its worker shut down. */
const MAX_RERUNS = 5;

/** Runs the checks, cheapest first. A review is paid for only if all before it passed. */
export async function assess(run: Run): Promise<void> {
  const { life } = run;
  const assessment = new Assessment(run);
  const results: CheckResult[] = [];
  for (const [index, check] of orderChecks(life.task.spec).entries()) {
    if (check.type === 'llm_review' && results.some(({ passed }) => !passed)) break;
    const result = await assessment.settle(check, `${life.session.round}-${index}`, results);
    if ('unavailable' in result) return afterJudgeOutage(life, result);
    results.push(result);
    note(life, 'assessment:progress', {
      message: `${result.type} ${result.passed ? 'passed' : 'failed'}: ${result.label}`,
    });
  }
  if (assessment.corrections > 0) note(life, 'assessment:corrected', { corrections: assessment.corrections });
  afterAssessment(life, results);
}

class Assessment {
  corrections = 0;
  private changes: Changes | undefined;

  constructor(private readonly run: Run) {}

  /** A failed expectation that was only an estimate may be corrected once, and is then checked again. */
  async settle(check: Check, key: string, earlier: CheckResult[]): Promise<CheckResult | Unavailable> {
    const { life } = this.run;
    const result = await this.check(check, key, earlier);
    if ('unavailable' in result || result.passed) return result;
    if (!life.task.settings.autoCorrectExpectations || !isCorrectable(check)) return result;

    const { globalScore } = result as Partial<Verdict>;
    const input = {
      expectation: check,
      result,
      globalScore,
      output: life.result.output,
      changes: await this.listChanges(),
    };
    const correction = await metered(this.run, (allowance) =>
      this.run.host('Reconsider an estimate', (host) =>
        host.correctExpectation({ ...this.toJudge(key, allowance), ...input }),
      ),
    );
    if ('unavailable' in correction) return correction.unavailable.kind === 'outage' ? correction : result;
    if (correction.kind === 'none') return result;
    this.corrections++;
    note(life, 'assessment:progress', { message: `${labelOf(check)} was ${correction.kind}: ${correction.reason}` });
    if (correction.kind === 'waived') return { ...result, passed: true, message: correction.reason };
    return this.check(correction.expectation, `${key}-corrected`, earlier);
  }

  private async check(check: Check, key: string, earlier: CheckResult[]): Promise<CheckResult | Unavailable> {
    const { run } = this;
    const { life } = run;
    const attempt = attemptOf(life);
    const summary = `Check ${labelOf(check)}`;
    if (check.type === 'file_exists')
      return run.host(summary, (host) => host.checkFiles({ attempt, paths: check.paths }));
    if (check.type === 'llm_review') return this.review(check, key, earlier);
    if (check.type !== 'outcomes') return this.command(check, key);

    const { created, edited } = await this.listChanges();
    const input = { attempt, outcomes: check.outcomes, output: life.result.output, files: { created, edited } };
    const { result, produced } = await run.host(summary, (host) => host.checkOutcomes(input));
    life.result.outcomes = produced.map((outcome) => ({ ...outcome }));
    return result;
  }

  private async command(check: CommandCheck, key: string): Promise<CheckResult> {
    const { run } = this;
    for (let rerun = 0; ; rerun++) {
      const step = `check-${key}-${rerun}`;
      const output = check.type === 'metric' ? 'stdout' : 'combined';
      const input = { attempt: attemptOf(run.life), step, program: programOf(check), output } as const;
      const result = await run.relay.during(() =>
        run.host(`Check ${labelOf(check)}`, (host) => host.runCommand(input)),
      );
      const kind = result.failure?.kind;
      if (kind !== 'interrupted' && kind !== 'lost') return commandResult(check, result);
      if (rerun === MAX_RERUNS) throw new Halt(result.failure!);
    }
  }

  private async review(
    expectation: ReviewExpectation,
    key: string,
    checks: CheckResult[],
  ): Promise<Verdict | Unavailable> {
    const { run } = this;
    const { settings } = run.life.task;
    run.line.reportIfAnything();
    const input = {
      output: run.life.result.output,
      changes: await this.listChanges(),
      expectation,
      reviewers: settings.reviewers,
      checks,
    };
    for (let retries = 0; ; retries++) {
      const verdict = await metered(run, (allowance) =>
        run.host(`Review: ${labelOf(expectation)}`, (host) =>
          host.review({ ...this.toJudge(key, allowance), ...input }),
        ),
      );
      if (!('unavailable' in verdict) || retries >= settings.maxAssessmentRetries) return verdict;
      note(run.life, 'assessment:progress', {
        message: `No reviewer answered; asking again. ${verdict.unavailable.reason}`,
      });
      run.line.report();
    }
  }

  private async listChanges(): Promise<Changes> {
    const { life, state } = this.run;
    const wrote = { created: life.result.filesCreated, edited: life.result.filesEdited };
    const input = { attempt: attemptOf(life), before: state.before, tree: state.tree, wrote };
    this.changes ??= await this.run.host('List the changes', (host) => host.listChanges(input));
    recordFiles(this.run, this.changes);
    return this.changes;
  }

  private toJudge(key: string, allowance: Budget): ModelInput {
    const { judgeModel, orchestratorModel } = this.run.life.task.settings;
    return toModel(this.run, judgeModel ?? orchestratorModel, key, allowance);
  }
}
