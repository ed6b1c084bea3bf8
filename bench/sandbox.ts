// What a sandbox adds to a command on a runner that is already there.
import { median, ms } from './figures';
import { range, withRig, type Rig } from './rig';

const LENGTH = 30;
const ROUNDS = 3;

async function perTask(rig: Rig, sandbox: boolean) {
  const tasks = range(LENGTH).map((index) => ({
    title: `t${index}`,
    run: 'true',
    dependsOn: index ? [`t${index - 1}`] : [],
  }));
  return (await rig.run({ settings: { sandbox }, tasks })).time / LENGTH;
}

export const sandbox = () =>
  withRig(async (rig) => {
    await perTask(rig, true);
    const rounds: number[][] = [];
    while (rounds.length < ROUNDS) rounds.push([await perTask(rig, false), await perTask(rig, true)]);
    const [off, on] = [0, 1].map((index) => median(rounds.map((round) => round[index])));
    return [
      [
        `A task in a chain of ${LENGTH}, with a sandbox and without`,
        `${ms(on)} against ${ms(off)}: ${ms(on - off)} more`,
        'under 200 ms more',
      ],
    ];
  });
