// Starts slow files first, and the check of event coverage last, since it judges what the other files saw.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { default: Sequencer } = require('@jest/test-sequencer');

const CHECK = join(__dirname, '..', 'e2e', 'event-coverage.test.ts');

/** A fresh clone has no timings, and a slow file that starts last leaves the other workers idle. */
function turnOf({ path }) {
  if (path === CHECK) return 3;
  const text = readFileSync(path, 'utf8');
  if (/seedCount\(|chaos/.test(text)) return 0;
  return /support\/(stage|served|cli)'/.test(text) ? 1 : 2;
}

module.exports = class extends Sequencer {
  async sort(tests) {
    // For the global set-up, which runs after this, and for the check.
    process.env.TEST_FILES = JSON.stringify(tests.map(({ path }) => path));
    return (await super.sort(tests)).sort((a, b) => turnOf(a) - turnOf(b));
  }
};
