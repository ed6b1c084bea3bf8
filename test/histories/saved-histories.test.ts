// No Temporal server runs in this file. test/e2e/cli/replay.test.ts puts the same histories through `unknot replay`.
import { derive, onRecord } from './derive';
import { readSaved, recordedIn, savedFile, savedNames } from './saved';
import { scenarios } from './scenarios';

/** The sentence that `why` gives for a wait is no part of the record, and may be reworded. */
const withoutWaits = (value: object) =>
  JSON.parse(JSON.stringify(value, (key, part) => (key === 'waitingFor' ? undefined : part)));

// If one of these fails, see "Change a workflow safely" in docs/debugging.md.
describe('the saved histories', () => {
  // All at once, since starting a replay worker takes far longer than a replay.
  let all: ReturnType<typeof derive> | undefined;
  const deriveAll = () => (all ??= derive(savedNames().flatMap((name) => readSaved(savedFile(name)).records)));

  test.each(savedNames())('%s replays to the events and the report on record', async (name) => {
    const { header, records } = readSaved(savedFile(name));
    const derived = await deriveAll();

    for (const [runId, recorded] of onRecord(records, header.report)) {
      const { workflowId } = records.find((record) => record.type === 'history' && record.runId === runId);
      expect(derived.get(runId)!.error).toBeUndefined();
      expect({ [workflowId]: derived.get(runId) }).toMatchObject({ [workflowId]: withoutWaits(recorded) });
    }
  });

  test('are those that the scenarios describe, so that none is left out', () => {
    expect(savedNames()).toEqual(Object.keys(scenarios).sort());
  });

  test('hold a continue-as-new of each workflow', () => {
    const types = readSaved(savedFile('continuing')).records.flatMap(
      ({ history }) => history?.events.at(-1).workflowExecutionContinuedAsNewEventAttributes?.workflowType.name ?? [],
    );

    expect(new Set(types)).toEqual(new Set(['missionWorkflow', 'taskWorkflow', 'deadlockWorkflow']));
  });

  test('hold every action and every kind of decider', () => {
    const decisions = Object.keys(scenarios).flatMap((name) => recordedIn(savedFile(name)));
    const all = (key: string) => [...new Set(decisions.map((decision) => decision[key]))].sort().join(' ');

    expect(all('action')).toBe('absorb fail preempt reorder restart retry rollback withdraw');
    expect(all('decidedBy')).toBe('human llm rule');
  });
});
