/** A valid mission that uses most of what a document can have. */
export function fullMission() {
  const barrier = { afterTasks: ['Test'], blocksTasks: ['notes'], notifyChannels: ['ops'] };
  const rules = [
    {
      id: 'r',
      events: ['task:*'],
      channels: ['ops'],
      condition: { and: ['a > 1', { field: 'b', op: '==', value: null }] },
    },
  ];
  return {
    $schema: './mission.schema.json',
    name: 'release',
    deadline: '2030-01-01T00:00:00Z',
    variables: { STAGE: 'test' },
    settings: {
      taskTimeout: '5m',
      orchestratorModel: 'anthropic:claude-opus-4-6',
      defaultRetryPolicy: { escalateAfter: 1, fallbackAgent: 'mine' },
      escalationPolicy: { levels: [{ level: 1, handler: 'agent', target: 'mine' }] },
      approvalGates: [{ id: 'g', hook: 'task:spawn', condition: "task.title.includes('x')", notifyChannels: ['ops'] }],
      sla: { warningChannels: ['mail'] },
      worktree: { setup: 'npm ci', link: ['node_modules'] },
      notifications: {
        channels: {
          ops: {
            type: 'webhook',
            url: 'http://127.0.0.1:1/',
            secret: '${SIGN}',
            headers: { Authorization: '${AUTH}' },
          },
          chat: { type: 'telegram', botToken: '${BOT}', chatId: 1 },
          mail: { type: 'email', host: '127.0.0.1', from: 'Unknot <a@localhost>', to: ['b@localhost'] },
        },
        rules: structuredClone(rules),
      },
    },
    resources: { gpu: { capacity: 2 } },
    team: [
      { name: 'writer', role: 'Technical writer', allowedTools: ['Read', 'write'], reportsTo: 'mine' },
      { name: 'mine', command: './agent.sh', env: { KEY: '${MY_KEY}' } },
    ],
    tasks: [
      { title: 'Test', run: 'npm test', resources: ['db', { name: 'gpu', count: 2 }], deadline: 'PT1H' },
      {
        id: 'notes',
        title: 'Write notes',
        description: 'Write RELEASE.md',
        requires: ['Test'],
        expectations: [
          { type: 'file_exists', paths: ['RELEASE.md'] },
          {
            type: 'llm_review',
            dimensions: [{ name: 'clear', description: 'Reads well', weight: 1, rubric: { 5: 'Yes' } }],
          },
        ],
        metrics: [{ name: 'lines', command: 'wc -l < RELEASE.md', threshold: 3 }],
        expectedOutcomes: [{ type: 'file', label: 'Notes' }],
        notifications: { rules, inherit: true },
      },
    ],
    qualityGates: [{ name: 'good', ...structuredClone(barrier), condition: 'allPassed' }],
    checkpoints: [{ name: 'look', ...structuredClone(barrier) }],
    delays: [{ name: 'rest', ...barrier, duration: 'PT2H' }],
  };
}
