// Missions that use what the deadlock scenarios do not: supervision, workspaces, budgets, steering and `resume`.
import { lock, ring, script } from '../support/lock-scripts';
import type { ModelRequest } from '../support/model-stand-in';
import { awaitFile } from '../support/stage';
import { until } from '../support/until';
import { agent, call, endless, failing, gateOn, passing, says, turnOf, type Scenario } from './scenario';

const review = { type: 'llm_review', dimensions: [{ name: 'fit', description: 'It fits', weight: 1 }] };
const scores = (score: number) => ({ json: { scores: [{ dimension: 'fit', reasoning: `Worth ${score}`, score }] } });
const asks = (request: ModelRequest, key: string) => request.outputKeys.includes(key);
/** A file that tasks in different worktrees can all see. */
const flag = (name: string) => `"$UNKNOT_HOME/${name}"`;
const secondTime = '[ $UNKNOT_ATTEMPT -ge 2 ]';

let isJudgeDown = true;

export const featureScenarios: Record<string, Scenario> = {
  worktrees: {
    repository: { 'notes.txt': 'start\n' },
    mission: {
      settings: { workspace: 'worktree', worktree: { setup: 'true' } },
      team: [
        {
          name: 'editor',
          command: script(
            'if grep -q "conflict markers" "$UNKNOT_PROMPT_FILE"; then echo both > notes.txt; exit; fi',
            ...['echo agent > notes.txt', `touch ${flag('agent')}`, awaitFile(flag('merged'))],
          ),
        },
      ],
      tasks: [
        { title: 'First', run: script(awaitFile(flag('agent')), awaitFile(flag('shell')), 'echo first > notes.txt') },
        { title: 'Then', requires: ['First'], run: `touch ${flag('merged')}` },
        agent('Settles', { assignTo: 'editor' }),
        {
          title: 'Clashes',
          run: script('echo shell > notes.txt', `touch ${flag('shell')}`, awaitFile(flag('merged'))),
        },
        { title: 'Breaks', run: 'echo half > half.txt; exit 1' },
      ],
    },
    decisions: [],
    statuses: { First: 'done', Settles: 'done', Clashes: 'failed', Breaks: 'failed' },
  },
  reviews: {
    mission: {
      settings: { reviewers: 2 },
      qualityThreshold: 3,
      tasks: [
        agent('Author', {
          expectations: [
            { type: 'test', command: 'grep -q right answer.txt' },
            { type: 'llm_review', criteria: 'It is polished', threshold: 4 },
          ],
          metrics: [{ name: 'coverage', command: 'echo 90%', threshold: 80 }],
          expectedOutcomes: [{ type: 'file', label: 'Answer', path: 'answer.txt' }],
        }),
        {
          title: 'Misnamed',
          requires: ['Author'],
          run: 'echo text > actual.md',
          expectations: [{ type: 'file_exists', paths: ['guessed.md'] }],
        },
      ],
    },
    model(request) {
      if (asks(request, 'dimensions')) return { json: { dimensions: review.dimensions } };
      if (asks(request, 'scores')) return scores(request.prompt.includes('right indeed') ? 5 : 2);
      if (asks(request, 'isQuestion')) return { json: { isQuestion: true, question: 'Which file?', answer: 'Any' } };
      if (asks(request, 'paths'))
        return { json: { reason: 'Renamed', expectationIsWrong: true, paths: ['actual.md'] } };
      const writes = (content: string) => [call('write', { path: 'answer.txt', content }), 'Written.'];
      return turnOf(request, { Author: ['Which file?', ...['wrong', 'right', 'right indeed'].flatMap(writes)] });
    },
    decisions: [],
    statuses: { Author: 'done', Misnamed: 'done' },
  },
  'reviewers-away': {
    mission: {
      settings: { reviewers: 1, resolverTimeout: 100 },
      qualityThreshold: 4.5,
      tasks: [passing('Judged', { expectations: [review] })],
    },
    model: () => (isJudgeDown ? { error: { status: 500 } } : scores(4)),
    async play({ answer, reaches }) {
      await reaches('Judged', 'awaiting_approval');
      isJudgeDown = false;
      await answer('judge', 'approve');
    },
    decisions: [],
    statuses: { Judged: 'done' },
  },
  notifications: {
    mission: {
      settings: {
        sla: { warningThreshold: 0.5, violationAction: 'fail', warningChannels: ['up'], violationChannels: ['up'] },
        notifications: {
          retryAtEnd: '1s',
          channels: {
            up: { type: 'webhook', url: '${HOOK_UP}' },
            flaky: { type: 'slack', webhookUrl: '${HOOK_FLAKY}' },
            down: { type: 'webhook', url: '${HOOK_DOWN}' },
          },
          rules: [
            { id: 'start', events: ['mission:executed'], channels: ['flaky'] },
            { id: 'moves', events: ['task:transition'], channels: ['up'], cooldownMs: '1h' },
            { id: 'end', events: ['mission:completed'], channels: ['up', 'down'], template: '{{missionId}} ended' },
          ],
        },
      },
      deadline: '1h',
      tasks: [
        { title: 'Prompt', deadline: '1h', run: awaitFile('sent') },
        { ...endless, deadline: '3s' },
      ],
    },
    async play({ seen, write }) {
      await seen('notification:sent', { channel: 'flaky' });
      write('sent');
    },
    decisions: [],
    statuses: { Prompt: 'done', Endless: 'failed' },
  },
  approvals: {
    mission: {
      settings: {
        approvalGates: [
          { id: 'start', hook: 'mission:execute' },
          gateOn('Allowed', 'task:spawn'),
          gateOn('Allowed', 'task:spawn', { id: 'silent', priority: 60, timeoutMs: 300, timeoutAction: 'approve' }),
          gateOn('Denied', 'task:spawn'),
          gateOn('Banned', 'task:spawn', { handler: 'auto' }),
          gateOn('Revised', 'task:complete'),
          gateOn('Ignored', 'task:complete', { timeoutMs: 300 }),
          gateOn('Stubborn', 'task:fail'),
        ],
      },
      team: [{ name: 'writer', command: 'echo written' }],
      tasks: [
        ...['Allowed', 'Denied', 'Banned', 'Ignored'].map((title) => passing(title)),
        agent('Revised'),
        failing('Stubborn'),
      ],
    },
    async play({ answer }) {
      await answer('start', 'approve');
      await answer('allowed', 'approve');
      await answer('denied', 'reject');
      for (const ruling of ['revise', 'approve'] as const) await answer('revised', ruling);
      for (const ruling of ['approve', 'revise', 'reject'] as const) await answer('stubborn', ruling);
    },
    decisions: [],
    statuses: {
      ...{ Allowed: 'done', Revised: 'done' },
      ...{ Denied: 'failed', Banned: 'failed', Ignored: 'failed', Stubborn: 'failed' },
    },
  },
  'mission-rejected': {
    mission: { settings: { approvalGates: [{ id: 'start', hook: 'mission:execute' }] }, tasks: [passing('Never')] },
    play: ({ answer }) => answer('start', 'reject'),
    decisions: [],
  },
  'side-effects': {
    mission: {
      settings: { maxRetries: 1 },
      tasks: [
        { title: 'Repeated', sideEffects: true, run: secondTime },
        { ...failing('Dropped'), sideEffects: true },
        { title: 'Rerun', sideEffects: true, run: secondTime },
        passing('Needs rerun', { dependsOn: ['Rerun'], onDependencyFailure: 'retry' }),
        { ...failing('Skipped'), sideEffects: true },
        passing('Does without', { dependsOn: ['Skipped'], onDependencyFailure: 'absorb' }),
      ],
    },
    async play({ answer }) {
      await answer('side-effects', 'approve', 'Repeated');
      for (const taskId of ['Dropped', 'Rerun', 'Skipped']) await answer('side-effects', 'reject', taskId);
      await answer('side-effects', 'approve', 'Needs rerun');
      await answer('side-effects', 'approve', 'Does without');
    },
    decisions: ['Does without absorb human', 'Needs rerun retry human'],
    statuses: { Repeated: 'done', Dropped: 'failed', Rerun: 'done', 'Does without': 'done' },
  },
  escalation: {
    mission: {
      settings: { maxRetries: 1, escalationPolicy: {} },
      team: [
        { name: 'junior', reportsTo: 'senior', command: 'false' },
        { name: 'senior', command: '[ $UNKNOT_ATTEMPT = 7 ]' },
      ],
      tasks: [
        agent('Climbs'),
        agent('Handed on', { maxRetries: 2, retryPolicy: { escalateAfter: 2, fallbackAgent: 'senior' } }),
      ],
    },
    model: () => ({ json: { reason: 'It was vague', description: 'Do it another way' } }),
    async play({ answer }) {
      await answer('escalation', 'approve', 'Climbs');
      await answer('escalation', 'approve', 'Climbs');
      await answer('escalation', 'reject', 'Handed on');
    },
    decisions: [],
    statuses: { Climbs: 'done', 'Handed on': 'failed' },
  },
  barriers: {
    mission: {
      settings: { reviewers: 1 },
      qualityGates: [
        { name: 'open', afterTasks: ['Draft'], blocksTasks: ['Publish'], minScore: 3 },
        { name: 'shut', afterTasks: ['Draft'], blocksTasks: ['Award'], minScore: 5 },
      ],
      checkpoints: [{ name: 'proofread', afterTasks: ['Draft'], blocksTasks: ['Publish'], message: 'Read it' }],
      delays: [{ name: 'soak', afterTasks: ['Publish'], blocksTasks: ['Announce'], duration: 500 }],
      tasks: [
        passing('Draft', { expectations: [review] }),
        ...['Publish', 'Announce', 'Award'].map((title) => passing(title)),
        passing('Celebrate', { dependsOn: ['Award'], onDependencyFailure: 'absorb' }),
      ],
    },
    model: () => scores(4),
    async play({ mission, seen }) {
      await seen('checkpoint:reached');
      await mission.resume();
    },
    decisions: ['Celebrate fail rule'],
    statuses: { Announce: 'done', Award: 'failed', Celebrate: 'failed' },
  },
  // Every kind of wait is open at once. "Last" is two steps from the failure that holds it up.
  'mid-waits': {
    mission: {
      settings: { approvalGates: [gateOn('Holder', 'task:complete')], resolver: 'human' },
      delays: [{ name: 'soak', afterTasks: ['Broken'], blocksTasks: ['Delayed'], duration: '1h' }],
      checkpoints: [{ name: 'look', afterTasks: ['Trigger'], blocksTasks: ['Checked'] }],
      tasks: [
        passing('Holder', { resources: ['db'], priority: 9 }),
        passing('Waiter', { resources: ['db'] }),
        failing('Broken'),
        passing('Blocked', { dependsOn: ['Broken'] }),
        passing('Last', { dependsOn: ['Blocked'] }),
        { title: 'Parent', run: `unknot spawn Child --wait --run '${lock('db')}'` },
        { title: 'Asker', run: 'unknot ask Waiter "Ready?"' },
        { ...failing('Backs off'), maxRetries: 1, sideEffects: true },
        { title: 'Trigger', run: awaitFile('go') },
        ...['Delayed', 'Checked'].map((title) => passing(title)),
      ],
    },
    async play({ mission, seen, reaches, write }) {
      for (const taskId of ['Holder', 'Backs off']) await reaches(taskId, 'awaiting_approval');
      await seen('approval:requested', { taskId: 'Blocked' });
      await seen('resource:waiting', { taskId: 'Parent/Child' });
      await until(async () => (await mission.why('Asker'))[0]?.reason.includes('Waiter'));
      write('go');
      await seen('checkpoint:reached');
    },
    unfinished: true,
    decisions: [],
  },
  subtasks: {
    mission: {
      settings: { scopeSubtaskResources: true },
      tasks: [
        {
          title: 'Parent',
          run: script(
            `unknot spawn Good --wait --run '${lock('x')}; unknot spawn Deep --wait --run "echo deep"'`,
            'unknot spawn Bad --run false',
            'unknot wait || true',
            `unknot reply "$(unknot inbox --wait | sed 's/.*"id":"\\([^"]*\\)".*/\\1/')" Blue`,
          ),
        },
        agent('Curious'),
        { title: 'Late', requires: ['Parent'], run: 'unknot ask Parent "How did it go?"' },
      ],
    },
    model: (request) =>
      turnOf(request, {
        Curious: [
          call('ask', { task: 'Parent', question: 'Which colour?' }),
          call('spawn', { title: 'Paint', description: 'Paint it' }),
          call('wait', {}),
        ],
      }),
    decisions: [],
    statuses: { Parent: 'done', 'Parent/Good/Deep': 'done', 'Parent/Bad': 'failed', 'Curious/Paint': 'done' },
  },
  budgets: {
    mission: {
      settings: { budget: { maxTokens: 100_000 }, resolver: 'rules' },
      tasks: [
        agent('Frugal'),
        agent('Capped', { budget: { maxTokens: 12_000 } }),
        agent('Spender', { dependsOn: ['Frugal', 'Capped'], onDependencyFailure: 'absorb' }),
        passing('After', { dependsOn: ['Spender'], onDependencyFailure: 'retry' }),
      ],
    },
    model: (request) =>
      turnOf(request, {
        Spender: [40_000, 45_000].map((input) => ({ ...call('ls', {}), usage: { input } })),
        Capped: [{ ...call('ls', {}), usage: { input: 9000 } }],
      }),
    decisions: ['After fail rule', 'Spender absorb rule'],
    statuses: { Frugal: 'done', Capped: 'failed', Spender: 'failed' },
  },
  presets: {
    mission: {
      settings: { budget: { maxCostUsd: 10 } },
      team: [
        { name: 'coder', preset: 'claude-code' },
        { name: 'other', preset: 'codex' },
      ],
      tasks: [
        agent('Claude Code', { assignTo: 'coder', expectations: [{ type: 'test', command: 'test -e resumed' }] }),
        agent('Codex', { assignTo: 'other' }),
      ],
    },
    decisions: [],
    statuses: { 'Claude Code': 'done', Codex: 'done' },
  },
  scheduled: { scheduled: true, mission: { tasks: [passing('Report')] }, decisions: [], statuses: { Report: 'done' } },
  // It fails, is cancelled and is terminated, and is resumed each time.
  resumed: {
    mission: {
      settings: { resolver: 'rules' },
      tasks: [
        passing('Kept'),
        { title: 'Broken', run: 'test -e mended' },
        {
          title: 'Slow',
          requires: ['Broken'],
          resources: ['db'],
          run: `touch slow-$UNKNOT_ATTEMPT; ${awaitFile('go')}`,
        },
        { title: 'Charge', sideEffects: true, requires: ['Broken'], run: `touch charging; ${awaitFile('go')}` },
      ],
    },
    async play({ mission, client, ended, write, written, answer, reaches }) {
      await ended();
      write('mended');
      await mission.resume();
      await Promise.all([written('slow-1'), written('charging')]);
      await mission.cancel();
      await ended();
      await mission.resume();
      await written('slow-2');
      await reaches('Charge', 'awaiting_approval');
      await client.workflow.getHandle(mission.id).terminate('By an operator');
      await ended();
      write('go');
      await mission.resume();
      await answer('side-effects', 'approve');
    },
    decisions: ['Charge fail rule', 'Slow fail rule'],
    statuses: { Slow: 'done', Charge: 'done' },
  },
  edits: {
    mission: {
      settings: { resolver: 'human' },
      tasks: [
        { title: 'Open', run: awaitFile('go') },
        failing('Typo'),
        passing('Blocked', { dependsOn: ['Typo'] }),
        passing('Needless', { requires: ['Open'] }),
        failing('Hopeless'),
        passing('Given up', { dependsOn: ['Hopeless'] }),
        { title: 'Flaky', run: secondTime },
        passing('Patient', { dependsOn: ['Flaky'] }),
      ],
    },
    async play({ mission, seen, reaches, write }) {
      for (const taskId of ['Blocked', 'Given up', 'Patient']) await seen('approval:requested', { taskId });
      await mission.pause();
      await mission.addTask({ title: 'Added', dependsOn: ['Blocked'], run: 'true' });
      await mission.removeTask('Needless');
      await mission.editTask('Typo', { run: 'true' });
      await mission.retryTask('Typo');
      await mission.resume();
      await mission.resolve('Given up', 'fail', { by: 'on-call' });
      await mission.resolve('Patient', 'retry', { by: 'on-call', reason: 'It is back.' });
      await reaches('Added', 'done');
      await mission.retryTask('Hopeless');
      await seen('agent:finished', { taskId: 'Patient' });
      write('go');
    },
    decisions: ['Given up fail human', 'Patient retry human'],
    statuses: { Typo: 'done', Added: 'done', Patient: 'done', Hopeless: 'failed' },
  },
  // A task's workflow and the deadlock workflow are terminated, and another task goes stale.
  terminated: {
    mission: {
      settings: { resolver: 'rules' },
      tasks: [
        { title: 'Stopped', priority: 9, resources: ['db'], run: `touch running; ${secondTime} || ${endless.run}` },
        passing('Waiter', { resources: ['db'] }),
        passing('Next', { dependsOn: ['Stopped'], onDependencyFailure: 'retry' }),
        { title: 'Silent', staleThreshold: 500, run: endless.run },
        passing('Second', { dependsOn: ['Silent'], onDependencyFailure: 'fail' }),
        passing('Third', { dependsOn: ['Second'] }),
      ],
    },
    async play({ mission, client, written, reaches }) {
      await written('running');
      await reaches('Third', 'failed');
      await client.workflow.getHandle(`${mission.id}/deadlocks`).terminate('By an operator');
      await client.workflow.getHandle(`${mission.id}/task/Stopped/1`).terminate('By an operator');
    },
    decisions: ['Next retry rule', 'Second fail rule', 'Third fail rule'],
    statuses: { Stopped: 'done', Waiter: 'done', Silent: 'failed' },
  },
  ...Object.fromEntries(
    ['abort', 'retry', 'escalate'].map((action) => [`lock-timeout-${action}`, lockTimeout(action)]),
  ),
  'victim-refused': {
    mission: { tasks: ring(2, (index) => ({ sideEffects: true, priority: 2 - index })) },
    async play({ answer }) {
      await answer('side-effects', 'reject');
      await answer('side-effects', 'approve');
    },
    decisions: ['t0 preempt human'],
  },
  continuing: {
    mission: {
      settings: { continueAsNewAfter: 3, maxRetries: 1, approvalGates: [gateOn('Talker', 'task:complete')] },
      tasks: [
        agent('Talker', { resources: ['db'], priority: 9 }),
        failing('Fetch'),
        passing('Report', { dependsOn: ['Fetch'], resources: ['db'] }),
      ],
    },
    model: (request) =>
      asks(request, 'action')
        ? says('absorb')
        : turnOf(request, { Talker: [call('lock', { name: 'x' }), call('ls', {}), call('unlock', { name: 'x' })] }),
    async play({ mission, client, answer, seen }) {
      await seen('deadlock:resolved');
      const detector = client.workflow.getHandle(`${mission.id}/deadlocks`);
      await until(async () => {
        const { runId, raw } = await detector.describe();
        return runId !== raw.workflowExecutionInfo?.firstRunId;
      });
      await answer('talker', 'approve');
    },
    decisions: ['Report absorb llm'],
    statuses: { Talker: 'done', Report: 'done' },
  },
  // Recorded under version 2 of the rules, where activities watch the children that a run has adopted.
  'adopted-under-rules-2': {
    mission: {
      settings: { continueAsNewAfter: 3, approvalGates: [gateOn('Gated', 'task:complete')] },
      tasks: [
        passing('Gated'),
        { title: 'Holder', run: script(lock('a'), 'touch holds', awaitFile('let-go')) },
        { title: 'Waiter', run: script(awaitFile('holds'), lock('a')) },
      ],
    },
    async play({ mission, client, answer, seen, write }) {
      await seen('resource:waiting');
      await seen('approval:requested');
      await until(async () => {
        const { runId, raw } = await client.workflow.getHandle(mission.id).describe();
        return runId !== raw.workflowExecutionInfo?.firstRunId;
      });
      await answer('gated', 'approve');
      write('let-go');
    },
    decisions: [],
    statuses: { Gated: 'done', Holder: 'done', Waiter: 'done' },
  },
};

function lockTimeout(timeoutAction: string): Scenario {
  return {
    mission: {
      settings: { lockOrdering: 'warn', lockTimeout: { escalationThreshold: 300, maxWaitTime: 1000, timeoutAction } },
      tasks: [
        { title: 'Holder', priority: 9, resources: ['a'], run: awaitFile('let-go') },
        { title: 'Asks', run: script(lock('b'), lock('a')) },
        passing('Declares', { resources: ['a'] }),
      ],
    },
    async play({ seen, write }) {
      await seen('resource:waiting', { taskId: 'Asks' });
      const asked = Date.now();
      await until(() => Date.now() > asked + 1500, 'maxWaitTime to pass');
      write('let-go');
    },
    decisions: [],
    statuses: { Asks: timeoutAction === 'abort' ? 'failed' : 'done' },
  };
}
