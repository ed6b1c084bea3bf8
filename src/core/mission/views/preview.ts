// What `resume` would do, found by doing it to a copy of the mission.
import type { EventData } from '../../events/catalogue';
import { CURRENT_RULES } from '../../rules';
import { cleanUpsAfter } from '../clean-ups';
import { commandRefusal, type Command } from '../commands';
import type { Continuation } from '../records';
import type { Amendment } from '../resume';
import { step } from '../step';
import { hasEnded, idOf, inOrder } from '../task';
import { restoreUnder } from '../upgrade';

export interface ResumePreview extends Omit<EventData<'mission:amended'>, 'missionId'> {
  /** Ids. A task with a condition may yet be skipped, and a `forEach` task may have other items by then. */
  willRun: string[];
  /** Those of them that have side effects and have run before, so that a person is asked first. */
  willAsk: string[];
  /** How many tasks are done and stay so. */
  kept: number;
}

/** Returns a text if the mission would refuse. */
export function previewResume(
  state: Continuation,
  isRunning: boolean,
  amendment: Amendment | undefined,
  now: number,
): ResumePreview | string {
  const [saved, given] = JSON.parse(JSON.stringify([state.saved, amendment ?? null])) as [
    Continuation['saved'],
    Amendment | null,
  ];
  const mission = restoreUnder(CURRENT_RULES, saved, now);
  const { surroundings } = mission.data;
  const running: Command = given ? { type: 'amend', amendment: given } : { type: 'resume' };
  const command: Command = isRunning ? running : { type: 'revive', surroundings, amendment: given ?? undefined };
  const refusal = commandRefusal(mission, command);
  if (refusal) return refusal;
  step(mission, { type: 'command', command }, now);

  const tasks = [...mission.tasks.values()];
  const open = tasks.filter((task) => !hasEnded(task) && !task.retired);
  const all = inOrder([...new Set([...open, ...open.flatMap((task) => cleanUpsAfter(mission, task))])]);
  const asking = all.filter(
    (task) =>
      task.spec.sideEffects && task.spec.forEach === undefined && (task.needsConsent || task.redo || hasEnded(task)),
  );
  const amended = mission.events.find((each) => each.event === 'mission:amended')?.data;
  const { added = [], changed = [], removed = [], notices = [], from } = amended ?? {};
  const kept =
    tasks.filter(({ status }) => status === 'done').length - all.filter(({ status }) => status === 'done').length;
  return { added, changed, removed, from, notices, willRun: all.map(idOf), willAsk: asking.map(idOf), kept };
}
