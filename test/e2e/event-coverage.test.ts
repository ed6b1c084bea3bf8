// test/support/sequencer.js starts this file after all others. With several jest workers, some are still running.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { catalogue, type EventName } from '../../src/core/events/catalogue';
import { readSeenEvents } from '../support/seen-events';
import { filesOfTier } from '../support/tiers';
import { until } from '../support/until';

const PATIENCE = 15 * 60_000;
let seen: ReturnType<typeof readSeenEvents>;

const files: string[] = JSON.parse(process.env.TEST_FILES!);
const hasEveryFile = files.length === filesOfTier().length;

(hasEveryFile ? describe : describe.skip)('in a run of all tiers (npm run test:all)', () => {
  beforeAll(async () => {
    const record = join(process.env.TEST_ROOT!, 'ended-files');
    const ended = () => (existsSync(record) ? readFileSync(record, 'utf8').split('\n') : []);
    await until(() => new Set(ended().filter(Boolean)).size >= files.length - 1, 'the other test files', PATIENCE);
    seen = readSeenEvents();
  }, 2 * PATIENCE);

  test('every event of the catalogue fired in an integration scenario, and no other event did', () => {
    expect([...new Set(seen.map(({ event }) => event))].sort()).toEqual(Object.keys(catalogue).sort());
  });

  test('every payload that a scenario saw matches its schema', () => {
    const mismatches = seen.flatMap(({ event, data, file }) => {
      const { error } = catalogue[event as EventName].safeParse(data);
      return error ? [{ event, file, issues: error.issues }] : [];
    });

    expect(seen).not.toHaveLength(0);
    expect(mismatches).toEqual([]);
  });
});
