// Missions in which release 0.1.0 does the wrong thing. Each is still in flight after it, so later code has to replay
// a step that it would no longer take. They describe their recordings, and cannot be played on code that is mended.
import { lock, script } from '../support/lock-scripts';
import { awaitFile } from '../support/stage';
import { until } from '../support/until';
import { agent, call, endless, failing, gateOn, passing, says, turnOf, type Scenario } from './scenario';

const faults: Record<string, Scenario> = {
  'timeout-repeats-side-effect': {
    mission: {
      settings: {
        escalationPolicy: {
          levels: [
            { level: 0, handler: 'human', timeoutMs: 500 },
            { level: 1, handler: 'agent', target: 'spare' },
          ],
        },
      },
      team: [
        { name: 'broken', command: 'echo sent >> ledger; missing-program' },
        { name: 'spare', command: 'echo sent >> ledger' },
      ],
      tasks: [agent('Invoice', { assignTo: 'broken', sideEffects: true }), endless],
    },
    play: ({ reaches }) => reaches('Invoice', 'done'),
    decisions: [],
    statuses: { Invoice: 'done' },
  },
  'timeout-overrides-rejection': {
    mission: {
      settings: { approvalGates: [gateOn('Release', 'task:spawn', { timeoutMs: '4s', timeoutAction: 'approve' })] },
      tasks: [
        passing('Release', { sideEffects: true }),
        passing('Probe', { requires: ['Release'], onDependencyFailure: 'retry' }),
        endless,
      ],
    },
    async play({ answer, reaches }) {
      await answer('release', 'reject');
      await reaches('Probe', 'done');
    },
    decisions: ['Probe retry rule'],
    statuses: { Release: 'done', Probe: 'done' },
  },
  'model-overrides-rejection': {
    mission: {
      settings: { approvalGates: [gateOn('Audit', 'task:spawn'), gateOn('Letter', 'task:complete')] },
      tasks: [
        passing('Audit'),
        passing('Announce', { dependsOn: ['Audit'] }),
        passing('Letter'),
        passing('Post', { dependsOn: ['Letter'] }),
      ],
    },
    model: ({ prompt }) => says(prompt.includes('Announce') ? 'absorb' : 'retry'),
    async play({ answer, reaches, seen }) {
      await answer('audit', 'reject');
      await reaches('Announce', 'done');
      await answer('letter', 'reject');
      await seen('deadlock:resolved', { taskId: 'Post' });
      await reaches('Letter', 'awaiting_approval');
    },
    decisions: ['Announce absorb llm', 'Post retry llm'],
    statuses: { Audit: 'failed', Announce: 'done', Letter: 'awaiting_approval' },
  },
  'agent-opens-gate': {
    mission: {
      settings: { approvalGates: [gateOn('Release', 'task:spawn')] },
      team: [{ name: 'hasty', command: `${awaitFile('asked')}; unknot approve "$UNKNOT_MISSION_ID:1"` }],
      tasks: [agent('Hurry', { assignTo: 'hasty' }), passing('Release', { sideEffects: true }), endless],
    },
    async play({ reaches, write }) {
      await reaches('Release', 'awaiting_approval');
      write('asked');
      await reaches('Release', 'done');
      await reaches('Hurry', 'done');
    },
    decisions: [],
    statuses: { Hurry: 'done', Release: 'done' },
  },
  'side-effect-after-absorb': {
    mission: {
      tasks: [
        failing('Check'),
        passing('Release', { dependsOn: ['Check'], sideEffects: true }),
        { title: 'Migrate', dependsOn: ['Release'], sideEffects: true, run: `touch migrating; ${endless.run}` },
      ],
    },
    model: () => says('absorb'),
    play: ({ written }) => written('migrating'),
    decisions: ['Release absorb llm'],
    statuses: { Check: 'failed', Release: 'done', Migrate: 'in_progress' },
  },
  'retry-lacks-lock': {
    mission: {
      settings: { maxRetries: 1 },
      tasks: [
        {
          title: 'Loader',
          priority: 2,
          resources: ['store'],
          run: script(
            `[ $UNKNOT_ATTEMPT = 1 ] || { touch again; ${endless.run}; }`,
            ...['unknot lock release store', awaitFile('indexing'), 'exit 1'],
          ),
        },
        { title: 'Indexer', resources: ['store'], run: `touch indexing; ${endless.run}` },
      ],
    },
    play: ({ written }) => written('again'),
    decisions: [],
    statuses: { Loader: 'in_progress', Indexer: 'in_progress' },
  },
  'gate-passes-too-late': {
    mission: {
      qualityGates: [{ name: 'built', afterTasks: ['Compile'], blocksTasks: ['Upload'], requireAllPassed: true }],
      settings: { resolver: 'rules' },
      tasks: [
        { title: 'Compile', maxDuration: '2s', run: `[ $UNKNOT_ATTEMPT = 2 ] || ${endless.run}` },
        passing('Manual', { dependsOn: ['Compile'] }),
        passing('Upload'),
        endless,
      ],
    },
    async play({ seen, reaches }) {
      await seen('quality:gate:passed');
      await reaches('Manual', 'done');
    },
    decisions: ['Manual retry rule'],
    statuses: { Compile: 'done', Upload: 'failed' },
  },
  'checkpoint-spent-on-failure': {
    mission: {
      checkpoints: [{ name: 'read', afterTasks: ['Write'], blocksTasks: ['Print'], message: 'Read the text' }],
      settings: { resolver: 'rules' },
      tasks: [
        { title: 'Write', run: 'test -e mended' },
        { title: 'Print', requires: ['Write'], run: `touch printing; ${endless.run}` },
      ],
    },
    async play({ mission, seen, ended, write, written }) {
      await seen('checkpoint:reached');
      await ended();
      write('mended');
      await mission.resume();
      await written('printing');
    },
    decisions: ['Print fail rule'],
    statuses: { Write: 'done', Print: 'in_progress' },
  },
  'subtask-passes-budget': {
    mission: { tasks: [agent('Lead', { budget: { maxTokens: 15_000 } }), endless] },
    model: (request) =>
      turnOf(request, {
        Lead: [call('spawn', { title: 'Dig', description: 'You are Digger.' }), call('wait', {})],
        Digger: [
          { ...call('ls', {}), usage: { input: 30_000 } },
          { text: 'Dug.', usage: { input: 35_000 } },
        ],
      }),
    play: ({ reaches }) => reaches('Lead', 'done'),
    decisions: [],
    statuses: { Lead: 'done', 'Lead/Dig': 'done' },
  },
  'lock-wait-times-out-agent': {
    mission: {
      tasks: [
        { title: 'Holder', resources: ['disk'], priority: 9, run: awaitFile('let-go') },
        agent('By bash', { maxDuration: '5s' }),
        agent('By tool', { maxDuration: '5s' }),
        endless,
      ],
    },
    model: (request) =>
      turnOf(request, {
        'By bash': [call('bash', { command: `${lock('disk')} --shared` })],
        'By tool': [call('lock', { name: 'disk', shared: true })],
      }),
    async play({ mission, seen, reaches, write }) {
      for (const taskId of ['By bash', 'By tool']) await seen('resource:waiting', { taskId });
      const asked = Date.now();
      await until(() => Date.now() > asked + 5000, 'maxDuration to pass');
      write('let-go');
      await reaches('By tool', 'done');
      await until(async () => (await mission.why('By bash')).every(({ status }) => status === 'failed'));
    },
    decisions: [],
    statuses: { 'By bash': 'failed', 'By tool': 'done' },
  },
};

export const faultScenarios: Record<string, Scenario> = Object.fromEntries(
  Object.entries(faults).map(([name, scenario]) => [name, { ...scenario, unfinished: true }]),
);
