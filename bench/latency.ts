// How long a mission stays stuck. Times are those of the mission's own events.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { deadlockWorkflowId } from '../src/core/ids';
import { tempFolder } from '../test/support/folders';
import { lock, ring, script } from '../test/support/lock-scripts';
import { until } from '../test/support/until';
import { median, ms, percentile } from './figures';
import { eventsOf, range, withRig, type Rig } from './rig';

const spread = (values: number[]) => `p95 ${ms(percentile(values, 0.95))}, median ${ms(median(values))}`;

export const absorbing = () => ({ json: { action: 'absorb', reason: 'It can.', instructions: '', exceptions: [] } });

export const failure = () =>
  withRig(async (rig) => {
    const tasks = range(60).flatMap((index) => [
      { title: `fails${index}`, run: 'false', dependsOn: index ? [`blocked${index - 1}`] : [] },
      { title: `blocked${index}`, run: 'true', dependsOn: [`fails${index}`] },
    ]);
    const events = await eventsOf((await rig.run({ tasks })).mission);
    const failed = events.filter(({ event, data }) => event === 'task:transition' && data.to === 'failed');
    const resolved = events.filter(({ event, data }) => event === 'deadlock:resolved' && data.decidedBy === 'llm');
    const delays = failed.map(({ at }, index) => resolved[index].at - at);
    return [['Failure to `deadlock:resolved`, 60 times', spread(delays), 'p95 under 300 ms']];
  }, absorbing);

/** For each deadlock: from the wait that closed the cycle to its detection, and to the lock's next holder. */
function cycleDelays(events: any[]) {
  return events.flatMap((detected, index) => {
    if (detected.event !== 'deadlock:detected') return [];
    const { agents } = detected.data.cycles[0];
    const by = (name: string) => (each: any) => each.event === name && agents.includes(each.data.taskId);
    const closed = events.slice(0, index).findLast(by('resource:waiting')).at;
    return { detected: detected.at - closed, held: events.slice(index).find(by('resource:allocated')).at - closed };
  });
}

/** 25 pairs run, each task holding a lock. One pair at a time reaches for the other's, and then stays. */
async function pairs(rig: Rig) {
  const workDir = tempFolder({ ready: '', passed: '' });
  const gates = range(50).map((index) => `gate${index}`);
  execFileSync('mkfifo', gates, { cwd: workDir });
  const tasks = gates.map((gate, index) => ({
    title: `t${index}`,
    run: script(
      lock(`r${index}`),
      `if [ $UNKNOT_ATTEMPT = 1 ]; then echo >> ready; read line < ${gate}; fi`,
      lock(`r${index ^ 1}`),
      `unknot lock release r${index}; unknot lock release r${index ^ 1}`,
      `echo >> passed; read line < ${gate}`,
    ),
  }));
  const mission = await rig.start({ settings: { workDir, maxConcurrency: 50 }, tasks });
  const lines = (name: string) => readFileSync(join(workDir, name), 'utf8').length;
  const open = (gate: string) => writeFile(join(workDir, gate), '\n');
  await until(() => lines('ready') === 50, 'all to hold their locks');
  for (let index = 0; index < 50; index += 2) {
    await Promise.all(gates.slice(index, index + 2).map(open));
    await until(() => lines('passed') === index + 2, 'the pair to pass');
  }
  for (const gate of gates) await open(gate);
  await rig.settle(mission);
  return cycleDelays(await eventsOf(mission));
}

export const cycle = () =>
  withRig(async (rig) => {
    const delays = [...(await pairs(rig)), ...(await pairs(rig))];
    const whole = await rig.run({ settings: { maxConcurrency: 50 }, tasks: ring(50) });
    const [{ detected, held }] = cycleDelays(await eventsOf(whole.mission));
    const among = `${delays.length} cycles of two among 50 running tasks`;
    return [
      [`Cycle closed to its detection, ${among}`, spread(delays.map((each) => each.detected)), 'p95 under 200 ms'],
      ['Cycle closed to the survivor holding the lock', spread(delays.map((each) => each.held)), 'p95 under 500 ms'],
      ['The same two for one ring of 50 that all ask at once', `${ms(detected)}; ${ms(held)}`, ''],
    ];
  });

/** With scans a hundred times as frequent, 36 s of timers stand for an hour. */
export const idle = () =>
  withRig(async (rig) => {
    const mission = await rig.start({
      settings: { deadlockScanInterval: 50 },
      tasks: [{ title: 'A', run: 'sleep 600' }],
    });
    const eventsInAnHour = async () => {
      let waited = 0;
      const events = (await rig.historiesOf(deadlockWorkflowId(mission.id))).flat();
      return events.findIndex(({ timerStartedEventAttributes: timer }) => {
        if (timer) waited += Number(timer.startToFireTimeout!.seconds) * 1000 + timer.startToFireTimeout!.nanos! / 1e6;
        return waited > 36_000;
      });
    };
    let count = -1;
    while (count < 0) count = await sleep(5000).then(eventsInAnHour);
    await mission.cancel();
    await rig.settle(mission);
    return [["The deadlock workflow's history events in an idle hour", String(count), 'under 2,000']];
  });
