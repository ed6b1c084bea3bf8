// Notes that a test file has ended, whether it passed, failed or did not load.
const { appendFileSync } = require('node:fs');
const { join } = require('node:path');
const { TestEnvironment } = require('jest-environment-node');

module.exports = class extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    this.testPath = context.testPath;
  }

  async teardown() {
    appendFileSync(join(process.env.TEST_ROOT, 'ended-files'), `${this.testPath}\n`);
    await super.teardown();
  }
};
