import type { CheckResult, Correction, Unavailable, ReviewVerdict } from '../src/core/assessment';
import type { Metered } from '../src/core/usage';
import type { Attempt, Output } from '../src/core/work';
import { redact, secretValues } from '../src/system/secrets';
import type { ExpectedOutcome } from '../src/core/plan/schema';
import { heartbeating } from '../src/host/heartbeat';
import { fileBoundsOf } from '../src/commands/sandbox/file-bounds';
import type { Host } from '../src/host/host';
import type { ChangedFiles } from '../src/worktree/content';
import { listChanges, noteWorkspace, type Changes, type ChangesInput } from '../src/assessment/changes';
import { correctExpectation, type CorrectionInput } from '../src/assessment/correction';
import { checkFiles } from '../src/assessment/files';
import {
  answerQuestion,
  rewriteTask,
  type QuestionReply,
  type QuestionInput,
  type Rewrite,
  type RewriteInput,
} from '../src/assessment/orchestrator';
import { checkOutcomes, type CheckedOutcomes } from '../src/assessment/outcomes';
import { review, type ReviewInput } from '../src/assessment/review';

export type { Changes } from '../src/assessment/changes';
export type { ModelInput } from '../src/assessment/consult';

/** The slow ones heartbeat. All but `answerQuestion` and `rewriteTask` belong on the host that has the task's files. */
export interface AssessmentActivities {
  checkFiles(input: { attempt: Attempt; paths: string[] }): Promise<CheckResult>;
  checkOutcomes(input: {
    attempt: Attempt;
    outcomes: ExpectedOutcome[];
    output: Output;
    files: ChangedFiles;
  }): Promise<CheckedOutcomes>;
  /** Call it before a run's first attempt in a shared workspace, and keep the reference through fixes and retries. */
  noteWorkspace(input: { attempt: Attempt }): Promise<string>;
  listChanges(input: ChangesInput): Promise<Changes>;
  review(input: ReviewInput): Promise<Metered<ReviewVerdict | Unavailable>>;
  correctExpectation(input: CorrectionInput): Promise<Metered<Correction | Unavailable>>;
  answerQuestion(input: QuestionInput): Promise<Metered<QuestionReply | Unavailable>>;
  rewriteTask(input: RewriteInput): Promise<Metered<Rewrite | Unavailable>>;
}

export function assessmentActivities(host: Host): AssessmentActivities {
  return {
    checkFiles: async ({ attempt, paths }) => checkFiles(attempt.cwd, paths),
    checkOutcomes: ({ attempt, outcomes, output, files }) =>
      heartbeating(async () =>
        checkOutcomes(attempt, outcomes, {
          output: await host.blobs.getOutput(output),
          sandbox: attempt.sandbox && (await fileBoundsOf(host, attempt)),
          changed: [...files.created, ...files.edited],
          clean: (text) => redact(text, secretValues(host.env, attempt.secrets)),
        }),
      ),
    noteWorkspace: ({ attempt }) => heartbeating(() => noteWorkspace(host, attempt)),
    listChanges: (input) => heartbeating(() => listChanges(host, input)),
    review: (input) => heartbeating(() => review(host, input)),
    correctExpectation: (input) => heartbeating(() => correctExpectation(host, input)),
    answerQuestion: (input) => heartbeating(() => answerQuestion(host, input)),
    rewriteTask: (input) => heartbeating(() => rewriteTask(host, input)),
  };
}
