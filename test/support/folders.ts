import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Under jest, test/support/global-setup.js makes it and its teardown removes it. Benchmarks make their own. */
export function testRoot() {
  if (!process.env.TEST_ROOT) {
    const made = (process.env.TEST_ROOT = mkdtempSync(join(tmpdir(), 'unknot-test-')));
    process.once('exit', () => rmSync(made, { recursive: true, force: true, maxRetries: 3 }));
  }
  return process.env.TEST_ROOT;
}

/** A new folder with these files in it, removed when the run ends. */
export function tempFolder(files: Record<string, string | Buffer> = {}) {
  const folder = realpathSync(mkdtempSync(join(testRoot(), 'folder-')));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
