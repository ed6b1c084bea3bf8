// Readies a checkout for `npm start`, the tests and the benchmarks: installs and builds whatever is missing or stale.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const SOURCE_FOLDERS = ['src', 'workflows', 'activities', 'scripts'];
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json'];
/** Holds the hash of what `dist` was built from. A build starts by removing it. */
const STAMP = 'dist/.sources';

function isInstalled() {
  // npm writes this file once an install is whole.
  const record = 'node_modules/.package-lock.json';
  if (!existsSync(record)) return false;
  const [wanted, installed] = ['package-lock.json', record].map((file) => JSON.parse(readFileSync(file)).packages);
  return Object.entries(wanted).every(
    ([path, { version, optional }]) => !path || (installed[path] ? installed[path].version === version : optional),
  );
}

function hashOfSources() {
  const inside = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  const files = [...SETTINGS, ...SOURCE_FOLDERS.flatMap(inside).sort()];
  const hash = createHash('sha256');
  for (const file of files.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())) {
    hash.update(`\0${file}\0`).update(readFileSync(file));
  }
  return hash.digest('hex');
}

function npm(...args) {
  const { status } = spawnSync('npm', args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const sources = hashOfSources();
if (!isInstalled()) {
  // Its last step is the build, unless the user has turned scripts off.
  rmSync('dist', { recursive: true, force: true });
  npm('ci', '--include=dev', '--prefer-offline', '--no-audit', '--no-fund');
  if (!existsSync('dist')) npm('run', 'build');
} else if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== sources) {
  npm('run', 'build');
}
writeFileSync(STAMP, sources);
