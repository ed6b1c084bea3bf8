import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { audit, processesWith, type Evidence } from '../../../bench/chaos/audit';
import { packageFile } from '../../../src/system/package-files';

test('a short run of chaos loses nothing, repeats nothing and leaves nothing', async () => {
  const kinds = ['kill-worker', 'stop-worker', 'kill-runner', 'terminate-task', 'terminate-locks'];
  const args = ['--seed', '1', '--faults', '5', '--only', ...kinds];
  // Not through npm, whose script rebuilds the dist/ that other tests are running.
  const chaos = ['--import', 'tsx', packageFile('bench', 'chaos', 'main.ts'), ...args];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, chaos).catch((error) => error);

  expect(stdout).toMatch(/^Seed 1: 5 faults.*\nLost tasks: 0, repeated work: 0, orphans: 0\n$/);
  for (const kind of kinds) expect(stderr).toContain(` ${kind}: `);
}, 400_000);

describe('the audit', () => {
  const twice = ['start A k1', 'start A k2', 'end A k2'];
  const clean: Evidence = {
    statuses: { A: 'done' },
    pieces: { A: ['A'] },
    ledger: ['start A k1', 'end A k1'],
    signatures: [{ name: 'victim', file: 'one.txt', count: 1 }],
    ...{ stopped: {}, approvals: 0, rewinds: 0, restarts: 0, locksHeld: 0, processes: [] },
  };
  const publish = { pieces: { publish: ['A'] }, ledger: twice, stopped: { publish: 1 } };
  const counts = (changes: Partial<Evidence>) =>
    Object.values(audit({ ...clean, ...changes })).map(({ length }) => length);

  test.each<[string, Partial<Evidence>, number[]]>([
    ['a clean mission', {}, [0, 0, 0]],
    ['a task that failed', { statuses: { A: 'failed' } }, [1, 0, 0]],
    ['a false success', { ledger: ['start A k1'] }, [1, 0, 0]],
    ['a lost edit', { signatures: [{ ...clean.signatures[0], count: 0 }] }, [1, 0, 0]],
    ['an edit made twice', { signatures: [{ ...clean.signatures[0], count: 2 }] }, [0, 1, 0]],
    ['a second attempt with no cause', { ledger: twice }, [0, 1, 0]],
    ['a second attempt after its runner was killed', { ledger: twice, stopped: { A: 1 } }, [0, 0, 0]],
    ['one run that started twice', { ledger: [...clean.ledger, 'start A k1'], stopped: { A: 1 } }, [0, 1, 0]],
    ['side effects repeated unasked', publish, [0, 1, 0]],
    ['side effects repeated with approval', { ...publish, approvals: 1 }, [0, 0, 0]],
    ['an agent that went back', { rewinds: 1 }, [0, 1, 0]],
    ['a lock that is held', { locksHeld: 1 }, [0, 0, 1]],
  ])('counts %s', (_, changes, expected) => expect(counts(changes)).toEqual(expected));

  test('counts a process for as long as it lives', async () => {
    const mark = `600.${process.pid}`;
    const orphan = spawn('sleep', [mark]);
    const whileAlive = counts({ processes: processesWith(`sleep ${mark}`) });
    orphan.kill();
    await once(orphan, 'exit');
    expect([whileAlive, processesWith(`sleep ${mark}`)]).toEqual([[0, 0, 1], []]);
  });
});
