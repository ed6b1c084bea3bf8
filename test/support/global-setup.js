const { mkdtempSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

module.exports = async () => {
  process.env.TEST_ROOT = mkdtempSync(join(tmpdir(), 'unknot-test-'));
};
