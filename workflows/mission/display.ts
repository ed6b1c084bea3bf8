// What the mission shows outside its messages: details and search attributes for the Web UI, and metrics.
import { defineSearchAttributeKey, type SearchAttributePair } from '@temporalio/common';
import { metricMeter, setCurrentDetails, sleep, upsertMemo, upsertSearchAttributes } from '@temporalio/workflow';
import { hasCleanUpLeft } from '../../src/core/mission/clean-ups';
import { lockCounts } from '../../src/core/mission/metrics';
import { detailsOf } from '../../src/core/mission/views/details';
import { markOf } from '../../src/core/mission/views/decision-summary';
import { needsPerson } from '../../src/core/mission/views/report';
import type { MissionMemo } from '../../src/core/mission/records';
import { locksIdOf, type Effect, type Mission } from '../../src/core/mission/state';
import { ownLockNames } from '../../src/core/plan/resources';
import { totalsOf } from '../../src/core/totals';

const MISSION = defineSearchAttributeKey('UnknotMission', 'KEYWORD');
const STATUS = defineSearchAttributeKey('UnknotStatus', 'KEYWORD');
const NEEDS_PERSON = defineSearchAttributeKey('UnknotNeedsPerson', 'BOOL');
/** In one run. Each costs a few history events. */
const MAX_MARKS = 20;

/** Setting an attribute that the cluster lacks would wedge the workflow. */
export function missionAttributes({ data }: Mission): SearchAttributePair[] {
  return data.surroundings.hasSearchAttributes ? [{ key: MISSION, value: data.missionId.slice(0, 255) }] : [];
}

export class Display {
  private shown = '';
  private gauged = '0 0';
  private marks = 0;
  private marked = 0;

  constructor(private readonly mission: Mission) {}

  update(): void {
    const { mission } = this;
    const { status, surroundings, missionId, plan, startedAt } = mission.data;
    setCurrentDetails(detailsOf(mission));
    this.markDecisions();

    const person = needsPerson(mission);
    const stop = stopOf(mission);
    const shown = JSON.stringify([status, person, stop, plan.origin?.digest, mission.stakes.hasJoined]);
    if (this.shown !== shown) {
      this.shown = shown;
      // The memo serves `unknot list` on any cluster, and the attributes serve searches where there are any.
      const { project } = plan.settings;
      const lockNames = ownLockNames({ ...plan, tasks: [...mission.tasks.values()].map(({ spec }) => spec) });
      upsertMemo({
        name: plan.name.slice(0, 200),
        project,
        startedAt,
        status,
        needsPerson: person,
        ...(stop && { stop }),
        ...(mission.data.endedAt !== undefined && {
          totals: totalsOf({ ...mission.data, tasks: [...mission.tasks.values()] }),
        }),
        ...(mission.stakes.hasJoined && { locks: locksIdOf(mission) }),
        ...(lockNames.length > 0 && { lockNames }),
        // A corrected document may have come from no file.
        origin: plan.origin ?? null,
      } satisfies MissionMemo);
      if (surroundings.hasSearchAttributes) {
        upsertSearchAttributes([
          ...missionAttributes(mission),
          { key: STATUS, value: status },
          { key: NEEDS_PERSON, value: person },
        ]);
      }
    }

    const size = lockCounts(mission);
    if (this.gauged === `${size.activeAllocations} ${size.queuedRequests}`) return;
    this.gauged = `${size.activeAllocations} ${size.queuedRequests}`;
    for (const [name, value] of Object.entries(size))
      metricMeter.createGauge(metricName(name)).set(value, { mission: missionId });
  }

  /** A signal has no summary, so a timer stands for a decision on the Web UI's timeline, which needs no worker. */
  private markDecisions(): void {
    const { decisions } = this.mission;
    if (decisions.length === this.marked || this.marks++ >= MAX_MARKS) return;
    sleep(1, { summary: markOf(decisions.slice(this.marked)) }).catch(() => {});
    this.marked = decisions.length;
  }

  measure({ name, kind, value }: Extract<Effect, { type: 'measure' }>): void {
    const [plain = name, strategy] = name.split(':');
    if (kind === 'time') metricMeter.createHistogram(`${metricName(plain)}_time`, 'int', 'ms').record(value);
    else metricMeter.createCounter(metricName(plain)).add(value, strategy ? { strategy } : {});
  }
}

function stopOf(mission: Mission): MissionMemo['stop'] {
  const { index, data } = mission;
  if (!data.ending || index.cleanUps.size === 0) return undefined;
  const isCleaningUp = ![...index.live].some(({ doomed }) => doomed) && hasCleanUpLeft(mission);
  return { wasCancelled: data.ending.wasCancelled === true, isCleaningUp };
}

function metricName(name: string): string {
  return `unknot_${name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`;
}
