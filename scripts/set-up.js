// Readies a checkout for `npm start`, `npm test` and the benchmarks. An install builds the package as its last step.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');

// npm writes this file once an install is whole.
const installed = existsSync('node_modules/.package-lock.json');
const args = installed ? ['run', 'build'] : ['ci', '--include=dev', '--no-audit', '--no-fund'];
process.exit(spawnSync('npm', args, { stdio: ['ignore', 2, 2] }).status ?? 1);
