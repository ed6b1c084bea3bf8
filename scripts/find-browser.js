// Finds the Chromium that the browser tests drive, and installs one on a machine that has none.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { delimiter, dirname, join } = require('node:path');

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'microsoft-edge'];
const PLACES = [
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  '/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge',
  '/opt/google/chrome/chrome',
  '/usr/bin/chromium',
  '/snap/bin/chromium',
];
const MINUTE = 60_000;

/** Being there is not enough: a download may lack system libraries, and Ubuntu's package is a stub for a snap. */
function starts(path) {
  return existsSync(path) && spawnSync(path, ['--version'], { stdio: 'ignore', timeout: MINUTE }).status === 0;
}

function installed() {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const system = [...NAMES.flatMap((name) => folders.map((folder) => join(folder, name))), ...PLACES].find(starts);
  return system ?? [require('playwright-core').chromium.executablePath()].find(starts);
}

function run(program, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  spawnSync(program, args, { env, stdio: ['ignore', 2, 2], timeout: 10 * MINUTE });
}

function installByApt() {
  if (process.getuid?.() !== 0 || !existsSync('/usr/bin/apt-get')) return undefined;
  run('apt-get', 'update', '-qq');
  run('apt-get', 'install', '-qq', '--yes', '--no-install-recommends', 'chromium', 'fonts-liberation');
  return installed();
}

function installByPlaywright() {
  const cli = join(dirname(require.resolve('playwright-core/package.json')), 'cli.js');
  run(process.execPath, cli, 'install', '--no-shell', 'chromium');
  return installed();
}

/** Returns the program's path, or throws. */
module.exports = function findBrowser() {
  const chosen = process.env.CHROME_BIN;
  if (chosen) {
    if (starts(chosen)) return chosen;
    throw new Error(`CHROME_BIN is "${chosen}", which is not a browser that starts.`);
  }
  const found = installed();
  if (found) return found;
  console.error('The browser tests need Chromium, and this machine has none. Installing it, once.');
  // apt comes first where it can be used, since it also brings the libraries that a bare container lacks.
  const fresh = installByApt() ?? installByPlaywright();
  if (fresh) return fresh;
  throw new Error('Chromium could not be installed. Install Chromium or Chrome, or set CHROME_BIN to its path.');
};
