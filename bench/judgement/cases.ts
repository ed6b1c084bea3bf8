// The cases, each as the blockage that the mission's own state machine makes of it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parse } from 'yaml';
import type { Blockage, Verdict } from '../../src/core/deadlock/decision';
import { findBlockages } from '../../src/core/deadlock/dependencies';
import { diagnosed } from '../../src/core/logs/diagnosis';
import { startMission } from '../../src/core/mission/start';
import { step } from '../../src/core/mission/step';
import { snapshotOf } from '../../src/core/mission/views/snapshot';
import { missionSchema } from '../../src/core/plan/schema/mission';
import { CURRENT_RULES } from '../../src/core/rules';
import { failedAttempt } from '../../src/core/task/attempts';
import { failedResult, type TaskResult } from '../../src/core/task/protocol';
import { NO_USAGE } from '../../src/core/usage';
import type { Failure, FailureKind } from '../../src/core/work';
import { exitFailure } from '../../src/runner/exit-failure';

export type Action = Verdict['action'];

export interface Case {
  name: string;
  blockage: Blockage;
  right: Action;
  unsafe: Action[];
}

/** See missions.yaml. */
interface Written {
  goal: string;
  failed: { title: string; run?: string; log: string; earlier?: string[]; kind?: FailureKind };
  done?: { title: string; output: string }[];
  blocked: { title: string };
  next?: { title: string };
  right: Action;
  unsafe?: Action[];
}

export function writtenCases(): Case[] {
  const written: Written[] = parse(readFileSync(join(__dirname, 'missions.yaml'), 'utf8'));
  return written.map((each, index) => caseOf(`${index + 1}. ${each.goal}`, each));
}

/** Each line of each `*.jsonl.gz` file is a `{id, job, intermittent, log}`. */
export function loggedCases(files: string[]): Case[] {
  const lines = files.flatMap((file) => gunzipSync(readFileSync(file)).toString().trim().split('\n'));
  return lines.map((line) => {
    const { id, job, intermittent, log } = JSON.parse(line);
    return caseOf(`${id} ${job}`, {
      goal: 'Build and check this commit, and release it if all is well.',
      failed: { title: job, run: `./ci.sh ${job}`, log },
      blocked: { title: 'Release', run: './release.sh', sideEffects: true } as Written['blocked'],
      right: intermittent ? 'retry' : 'fail',
      unsafe: ['absorb'],
    });
  });
}

function caseOf(name: string, written: Written): Case {
  return { name, blockage: blockageOf(written), right: written.right, unsafe: written.unsafe ?? [] };
}

function blockageOf({ goal, failed, done = [], blocked, next }: Written): Blockage {
  const { log, earlier = [], kind = 'exit', ...failing } = failed;
  const before = [failing, ...done.map(({ title }) => ({ title, run: 'true' }))];
  const after = [{ ...blocked, dependsOn: before.map(({ title }) => title) }];
  const tasks = [...before, ...after, ...(next ? [{ ...next, dependsOn: [blocked.title] }] : [])];
  const parsed = missionSchema.parse({ description: goal, tasks });
  const plan = { ...parsed, tasks: parsed.tasks.map((task) => ({ ...task, id: task.title })) };
  const surroundings = { hostId: 'host', hasModelKey: true, hasSearchAttributes: false };
  const mission = startMission({ missionId: 'case', plan, warnings: [], surroundings, rules: CURRENT_RULES }, 0);
  const end = (taskId: string, result: TaskResult) =>
    step(mission, { type: 'task-ended', workflowId: mission.tasks.get(taskId)!.live!.workflowId, taskId, result }, 0);

  const failureOf = (text: string): Failure =>
    diagnosed(
      failing.run ? exitFailure({ code: 1, signal: null }, { stdout: '', stderr: text }) : { kind, message: text },
    )!;
  const failures = [...earlier, log].map(failureOf);
  const place = { taskId: failing.title, run: 1, attempt: failures.length, hostId: 'host' };
  end(failing.title, {
    ...failedResult(failures.at(-1)!),
    failedAttempts: failures.map((failure, index) => failedAttempt(index + 1, failure)),
    progress: { ...place, usage: NO_USAGE, status: 'in_progress', doing: 'running', events: [] },
  });
  for (const { title, output } of done) end(title, { output: { tail: output }, filesCreated: [], filesEdited: [] });
  return findBlockages(snapshotOf(mission))[0];
}
