// The check of event coverage judges what the other files saw. So it goes last, and only in a run that has them all.
const { readFileSync } = require('node:fs');
const { join, resolve } = require('node:path');
const { default: Sequencer } = require('@jest/test-sequencer');
const { globSync } = require('tinyglobby');

const CHECK = join(__dirname, '..', 'e2e', 'event-coverage.test.ts');

/** A fresh clone has no timings, and a slow file that starts last leaves the other workers idle. */
const isSlow = ({ path }) => /support\/(stage|cli|simulation|random)'|chaos/.test(readFileSync(path, 'utf8'));

module.exports = class extends Sequencer {
  async sort(tests) {
    const check = tests.find(({ path }) => path === CHECK);
    const chosen = tests.filter((test) => test !== check);
    const all = globSync('**/*.test.ts', { cwd: join(__dirname, '..'), absolute: true })
      .map((path) => resolve(path))
      .filter((path) => path !== CHECK);
    if (!check || (chosen.length > 0 && chosen.length < all.length)) return super.sort(chosen);

    // Asked for alone, it brings the others along.
    process.env.EARLIER_TEST_FILES = JSON.stringify(all);
    const others = await super.sort(all.map((path) => ({ context: check.context, path })));
    return [...others.filter(isSlow), ...others.filter((test) => !isSlow(test)), check];
  }
};
