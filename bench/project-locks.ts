// What it costs that a lock is the project's and not the mission's.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { tempFolder } from '../test/support/folders';
import { lock, script } from '../test/support/lock-scripts';
import { until } from '../test/support/until';
import { median, ms, percentile, times } from './figures';
import { eventsOf, withRig, type Rig } from './rig';

const GRANTS = 30;
const CYCLES = 30;

/** One task takes both kinds in turn, and times the command as its script sees it. */
async function freeLocks(rig: Rig) {
  const workDir = tempFolder();
  const timedLock = (name: string) =>
    `a=$(date +%s%N); ${lock(name)}; echo $(( ($(date +%s%N) - a) / 1000000 )) >> ${name}; unknot lock release ${name}`;
  const run = `for _ in $(seq ${GRANTS}); do ${timedLock('own')}; ${timedLock('shared')}; done`;
  await rig.run({ settings: { workDir }, resources: { shared: { scope: 'project' } }, tasks: [{ title: 'A', run }] });
  const [own, shared] = ['own', 'shared'].map((name) =>
    median(readFileSync(join(workDir, name), 'utf8').trim().split('\n').map(Number)),
  );
  return `${ms(shared)} against ${ms(own)}: ${times(shared / own)}`;
}

/** From the second request, which closes the cycle, to the survivor holding the lock. */
async function crossCycle(rig: Rig) {
  const workDir = tempFolder({ ready: '' });
  execFileSync('mkfifo', ['gate0', 'gate1'], { cwd: workDir });
  const resources = { r0: { scope: 'project' }, r1: { scope: 'project' } };
  const missions = await Promise.all(
    [0, 1].map((index) => {
      const pause = `if [ $UNKNOT_ATTEMPT = 1 ]; then echo >> ready; read line < gate${index}; fi`;
      const run = script(lock(`r${index}`), pause, lock(`r${1 - index}`));
      return rig.start({ settings: { workDir }, resources, tasks: [{ title: 'A', run }] });
    }),
  );
  await until(() => readFileSync(join(workDir, 'ready'), 'utf8').length === 2, 'both to hold their locks');
  await Promise.all(['gate0', 'gate1'].map((gate) => writeFile(join(workDir, gate), '\n')));
  await Promise.all(missions.map(rig.settle));

  const events = await Promise.all(missions.map(eventsOf));
  const grants = events.map((own) => own.filter(({ event }) => event === 'resource:allocated')[1]);
  const survivor = grants[0].at < grants[1].at ? 0 : 1;
  const victimAsked = events[1 - survivor].find(({ event }) => event === 'resource:waiting').at;
  return grants[survivor].at - Math.max(victimAsked, grants[survivor].at - grants[survivor].data.waitedMs);
}

export const project = () =>
  withRig(async (rig) => {
    const free = await freeLocks(rig);
    const delays: number[] = [];
    while (delays.length < CYCLES) delays.push(await crossCycle(rig));
    return [
      ['`unknot lock acquire` on a free lock of the project, against one of the mission', free, 'at most 2 ×'],
      [
        `A cycle across two missions closed to the survivor holding the lock, ${CYCLES} times`,
        `p95 ${ms(percentile(delays, 0.95))}, median ${ms(median(delays))}`,
        'p95 under 1 s',
      ],
    ];
  });
