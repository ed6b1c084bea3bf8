const { mkdtempSync, readFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const findBrowser = require('../../scripts/find-browser');
const installSandboxTools = require('../../scripts/install-sandbox-tools');

module.exports = async () => {
  process.env.TEST_ROOT = mkdtempSync(join(tmpdir(), 'unknot-test-'));
  // The tests' Temporal servers inherit it, and spend memory to save processor time.
  process.env.GOGC ??= '400';
  const files = JSON.parse(process.env.TEST_FILES);
  const anyHas = (text) => files.some((file) => readFileSync(file, 'utf8').includes(text));
  if (anyHas('sandbox: ')) installSandboxTools();
  if (!anyHas("support/browser'")) return;
  try {
    process.env.TEST_BROWSER = findBrowser();
  } catch (error) {
    // The tests that need a browser fail with this; the others can still run.
    process.env.TEST_BROWSER_FAULT = error.message;
  }
};
