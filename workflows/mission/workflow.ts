import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  continueAsNew,
  defineQuery,
  patched,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import type { Activities } from '../../activities';
import type { MissionReport } from '../../src/core/events/views';
import { commandRefusal } from '../../src/core/mission/commands';
import type { Continuation, MissionMemo } from '../../src/core/mission/records';
import { startMission } from '../../src/core/mission/start';
import { STATE_FORMAT, type HostInfo, type Mission, type SavedMission } from '../../src/core/mission/state';
import { step } from '../../src/core/mission/step';
import { restoreUnder } from '../../src/core/mission/upgrade';
import { queriesOf, reportPage } from '../../src/core/mission/views/queries';
import type { Plan } from '../../src/core/plan/schema';
import { CURRENT_RULES } from '../../src/core/rules';
import { anywhere, DEFAULT_TIMEOUTS, HostLost, onHost } from '../activity-calls';
import { FAILURE } from '../messages';
import { Driver } from './driver';
import { setUpdates } from './updates';

/**
 * Runs a mission and returns its report, whether it completed, failed or was cancelled. The workflow itself fails
 * only on a document that is not valid.
 */
export async function missionWorkflow(document: unknown, continuation?: Continuation): Promise<MissionReport> {
  const driver = new Driver(continuation);
  setQueries(driver);
  setUpdates(driver);

  const mission = continuation ? await carryOn(continuation) : await begin(document);
  CancellationScope.current().cancelRequested.catch(() =>
    driver.send({ type: 'command', command: { type: 'cancel' } }),
  );
  const next = await CancellationScope.nonCancellable(() => driver.run(mission));
  return next ? continueAsNew<typeof missionWorkflow>(null, next) : reportPage(mission, 0);
}

function setQueries(driver: Driver): void {
  for (const [name, { description, read }] of Object.entries(queriesOf(driver))) {
    const handler = (argument?: unknown): unknown => (driver.mission ? read(driver.mission, argument) : null);
    setHandler(defineQuery<unknown, [unknown?]>(name), handler, { description });
  }
}

async function begin(document: unknown): Promise<Mission> {
  const { workflowId: missionId, memo } = workflowInfo();
  const { host, schedule } = (memo ?? {}) as MissionMemo;
  const prepared = await prepare(host, (activities) => activities.prepareMission({ missionId, document }));
  return startMission({ ...prepared, missionId, schedule, rules: rulesOfRun() }, Date.now());
}

async function carryOn({ saved, revive, amendment }: Continuation): Promise<Mission> {
  if (saved?.data?.format !== STATE_FORMAT) {
    throw ApplicationFailure.nonRetryable(
      'missionWorkflow takes one argument, the mission document.',
      FAILURE.invalidMission,
    );
  }
  if (!revive) return takeUp(saved);

  const { missionId, plan } = saved.data;
  const tasks = saved.tasks.filter(({ status }) => status !== 'done' || amendment).map(({ spec }) => spec);
  const { host = saved.data.surroundings.hostId } = (workflowInfo().memo ?? {}) as MissionMemo;
  const document = amendment?.plan;
  const { surroundings, plan: corrected } = await prepare<{ surroundings: HostInfo; plan?: Plan }>(
    host,
    async (activities) =>
      document
        ? activities.prepareMission({ missionId, document })
        : { surroundings: await activities.surveyHost({ missionId, plan: { ...plan, tasks } }) },
  );
  const mission = takeUp(saved);
  const command = { type: 'revive', surroundings, amendment: amendment && { ...amendment, plan: corrected } } as const;
  const refusal = commandRefusal(mission, command);
  // The run must not fail by now, since the check has retired the archive of the one before.
  if (refusal && amendment)
    step(mission, { type: 'log', data: { level: 'error', message: `Not resumed: ${refusal}` } }, Date.now());
  if (!refusal) step(mission, { type: 'command', command }, Date.now());
  return mission;
}

/** The current version, or on replay the latest that the run's history has a marker of. */
function rulesOfRun(): number {
  let rules = CURRENT_RULES;
  while (rules > 1 && !patched(`rules-${rules}`)) rules--;
  return rules;
}

function takeUp(saved: SavedMission): Mission {
  return restoreUnder(rulesOfRun(), saved, Date.now());
}

async function prepare<T>(host: string | undefined, call: (activities: Activities) => Promise<T>): Promise<T> {
  const summary = 'Check the mission';
  try {
    return await (host ? onHost(host, DEFAULT_TIMEOUTS, summary, call) : call(anywhere(DEFAULT_TIMEOUTS, summary)));
  } catch (error) {
    if (error instanceof HostLost) return prepare(error.successor, call);
    // The workflow's own failure is what a client and the Web UI show first.
    throw error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : error;
  }
}
