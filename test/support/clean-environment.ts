import { join } from 'node:path';
import { testRoot } from './folders';

// No test may reach a real model or the developer's own cluster through inherited variables.
const KEPT = new Set(['UNKNOT_TEST_DATA', 'UNKNOT_TEMPORAL_BIN']);
for (const name of Object.keys(process.env)) {
  if (/^(ANTHROPIC|CLAUDE|CODEX|OPENAI|TEMPORAL|UNKNOT|AWS)_/.test(name) && !KEPT.has(name)) delete process.env[name];
}
process.env.ANTHROPIC_BASE_URL = 'http://127.0.0.1:9';
process.env.TEMPORAL_CONFIG_FILE = '/dev/null';
// Worktrees lie here, and not in the developer's home folder.
process.env.XDG_STATE_HOME = join(testRoot(), 'state');
