import { check, faultsOf, shell } from './checking';

const inTask = (more) => ({ tasks: [shell('first'), shell('a', more)] });
const atTop = (more) => ({ tasks: [shell('a')], ...more });

test.each([
  [inTask({ needs: 'first' }), 'write requires: [first]'],
  [inTask({ depends_on: ['first'] }), 'did you mean "dependsOn"?'],
  [inTask({ dependsOn: 'first' }), 'must be a list, not the text "first"; write dependsOn: [first]'],
  [{ tasks: [{ name: 'a', run: 'ls' }] }, 'did you mean "title"?'],
  [{ tasks: [{ title: 'a', prompt: 'Do it' }] }, 'did you mean "description"?'],
  [inTask({ agent: 'coder' }), 'did you mean "assignTo"?'],
  [inTask({ retries: 2 }), 'write maxRetries: 2'],
  [inTask({ timeout: '20m' }), 'write maxDuration: 20m'],
  [inTask({ timeout: 30 }), 'write maxDuration: 30s, or with m for minutes'],
  [inTask({ matrix: { node: [18, 20] } }), 'write forEach: {node: [18, 20]}, and {{ item.node }}'],
  [inTask({ strategy: { matrix: { os: ['a'] } } }), 'write forEach: {os: [a]}'],
  [inTask({ when: 'x' }), 'write if:'],
  [inTask({ verify: 'npm test' }), 'write expectations: [{type: test, command: npm test}]'],
  [inTask({ expectations: 'a, b' }), 'write expectations: [{type: test, command: "a, b"}]'],
  [inTask({ until: 'npm test' }), /command: npm test.*maxFixAttempts/],
  [inTask({ maxIterations: 5 }), 'settings: {maxFixAttempts: 5}'],
  [inTask({ concurrency: 'db' }), 'write resources: [db]'],
  [inTask({ model: 'm' }), 'belongs to an agent under team'],
  [inTask({ workspace: 'worktree' }), 'write settings: {workspace: worktree} at the top'],
  [atTop({ workspace: 'worktree' }), 'write settings: {workspace: worktree}'],
  [atTop({ env: { A: 'b' } }), 'write variables:'],
  [atTop({ agents: { coder: { command: './a.sh' } } }), 'team: [{name: coder, command: ./a.sh}]'],
  [atTop({ team: { coder: { env: { KEY: 'secret' } } } }), 'team: [{name: coder, env: …}]'],
  [atTop({ params: { ship: false } }), 'parameters: [{name: ship, type: boolean, default: false}]'],
  [atTop({ concurrency: 4 }), 'settings: {maxConcurrency: 4}'],
  [atTop({ concurrency: 'staging' }), 'resources: [staging]'],
  [atTop({ concurrency: 'staging' }), 'resources: {staging: {scope: project}}'],
  [atTop({ services: { web: { run: 'serve', ready: 'ping' } } }), '{title: web, run: serve, service: {ready: ping}}'],
  [atTop({ finally: [{ run: 'ls' }] }), 'always: true'],
  [atTop({ run: 'ls' }), 'belongs to a task'],
  [{ jobs: { build: { run: 'make' } } }, 'tasks are a list'],
  [atTop({ settings: { timeout: '1h' } }), 'write taskTimeout: 1h'],
  [atTop({ team: [{ name: 'x', prompt: 'p' }] }), 'did you mean "systemPrompt"?'],
])('%j gets one fault, which says what to write', (document, hint) => {
  const faults = faultsOf(() => check(document));
  expect(faults).toHaveLength(1);
  expect(faults[0]).toMatch(hint);
});
