// Between them, these missions take every kind of decision.
import type { Mission } from '../../src/client';
import { lock, ring, script } from '../support/lock-scripts';
import type { ModelReply, ModelRequest } from '../support/model-stand-in';
import { awaitFile } from '../support/stage';
import { until } from '../support/until';
import { agent, call, failing, says, type Scenario } from './scenario';

const waitsForLock = (mission: Mission, taskId: string) =>
  until(async () => (await mission.why(taskId))[0]?.reason.includes('waits for the lock'));

const missions: Record<string, Scenario> = {
  // t0 starts first and has the lower priority, so `youngest-first` would choose t1.
  'both-kinds': {
    mission: {
      settings: { continueAsNewAfter: 8 },
      tasks: [
        ...ring(2, (index) => (index === 0 ? { priority: 1 } : { priority: 5, dependsOn: ['Prepare'] })),
        { title: 'Prepare', run: 'true' },
        failing('Fetch'),
        { title: 'Report', requires: ['t0', 't1'], dependsOn: ['Fetch'], run: 'true' },
      ],
    },
    decisions: ['Report absorb llm', 't0 preempt rule'],
  },
  dependencies: {
    mission: {
      tasks: [
        { title: 'Flaky', run: '[ "$UNKNOT_ATTEMPT" = 2 ]' },
        { title: 'Retried', dependsOn: ['Flaky'], run: 'true' },
        failing('Tests'),
        { title: 'Guarded', requires: ['Tests'], run: 'true' },
        { title: 'Asked', dependsOn: ['Guarded'], onDependencyFailure: 'ask', run: 'true' },
      ],
    },
    async play({ mission }) {
      await until(async () => (await mission.status()).needsPerson);
      await mission.resolve('Asked', 'absorb', { by: 'on-call', reason: 'It can do without.' });
    },
    decisions: ['Asked absorb human', 'Guarded fail rule', 'Retried retry llm'],
  },
  reorder: {
    mission: {
      tasks: [
        { title: 'A', run: script(`${lock('x')} --shared`, 'touch a', awaitFile('b-waits'), lock('y')) },
        { title: 'B', run: script(lock('y'), awaitFile('c-waits'), `${lock('x')} --shared`) },
        { title: 'C', run: script(awaitFile('a'), lock('x')) },
      ],
    },
    async play({ mission, write }) {
      await waitsForLock(mission, 'C');
      write('c-waits');
      await until(async () => (await mission.why('B'))[0]?.reason.includes('in the queue'));
      write('b-waits');
    },
    decisions: ['B reorder rule'],
  },
  rollback: {
    mission: {
      tasks: [
        agent('Writer'),
        { title: 'Other', priority: 9, run: script(lock('y'), 'touch other', awaitFile('draft'), lock('x')) },
      ],
    },
    decisions: ['Writer rollback rule'],
  },
  // The others have side effects, so the same task gives way each time, until it is restarted.
  restart: {
    mission: {
      tasks: [
        {
          title: 'Victim',
          run: script(
            'n=$UNKNOT_ATTEMPT; [ $n -lt 5 ] || exit 0',
            ...[lock('x'), 'touch victim-$n', awaitFile('other-$n'), lock('y$n')],
          ),
        },
        ...[1, 2, 3, 4].map((n) => ({
          title: `Other ${n}`,
          sideEffects: true,
          run: script(awaitFile(`victim-${n}`), lock(`y${n}`), `touch other-${n}`, lock('x')),
        })),
      ],
    },
    decisions: ['Victim preempt rule', 'Victim preempt rule', 'Victim preempt rule', 'Victim restart rule'],
  },
  withdraw: {
    mission: {
      tasks: [
        { title: 'A', priority: 9, run: script('touch a', awaitFile('b'), 'unknot ask B "You first?" || true') },
        { title: 'B', run: script('touch b', awaitFile('a'), 'unknot ask A "You first?" || true') },
      ],
    },
    decisions: ['B withdraw rule'],
  },
  // The victim waits for a person's approval, and the model has not answered for the blocked task.
  'mid-deadlock': {
    mission: {
      tasks: [
        ...ring(2, () => ({ sideEffects: true })),
        failing('Fetch'),
        { title: 'Unanswered', dependsOn: ['Fetch'], run: 'true' },
      ],
    },
    async play({ mission }) {
      await until(async () => (await mission.status()).needsPerson && unanswered);
    },
    unfinished: true,
    decisions: [],
  },
};

let unanswered = false;

export function model({ prompt, text, turn, outputKeys }: ModelRequest): ModelReply | string {
  if (outputKeys.length === 0) {
    const steps = [
      call('lock', { name: 'x' }),
      call('bash', { command: awaitFile('other') }),
      call('write', { path: 'draft', content: 'A draft' }),
      call('lock', { name: 'y' }),
    ];
    return (!text.includes('Deadlock') && steps[turn - 1]) || 'Done.';
  }
  if (!prompt.includes('Unanswered')) return says(prompt.includes('Flaky') ? 'retry' : 'absorb');
  unanswered = true;
  return { stall: true };
}

export const deadlockScenarios: Record<string, Scenario> = Object.fromEntries(
  Object.entries(missions).map(([name, scenario]) => [name, { ...scenario, model }]),
);
