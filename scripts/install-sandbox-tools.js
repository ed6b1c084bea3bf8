// Installs what the sandbox's tests need, on a Linux that lacks it. If that fails, those tests say what is missing.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { homedir } = require('node:os');
const { delimiter, join } = require('node:path');

const PACKAGES = { bwrap: 'bubblewrap', socat: 'socat', rg: 'ripgrep' };

const has = (program) => process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, program)));
const missing = () => Object.entries(PACKAGES).flatMap(([program, name]) => (has(program) ? [] : name));
const run = (program, ...args) =>
  spawnSync(program, args, {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    stdio: ['ignore', 2, 2],
    timeout: 600_000,
  });

module.exports = function installSandboxTools() {
  if (process.platform !== 'linux' || missing().length === 0) return;
  if (process.getuid() === 0 && has('apt-get')) {
    run('apt-get', 'update', '-qq');
    run('apt-get', 'install', '-qq', '--yes', '--no-install-recommends', ...missing());
  }
  if (missing().length === 0) return;
  const prefix = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'unknot', 'sandbox-tools');
  process.env.PATH += delimiter + join(prefix, 'bin');
  if (missing().length > 0)
    run(
      'micromamba',
      'create',
      '--yes',
      '--quiet',
      '--prefix',
      prefix,
      '--override-channels',
      '--channel',
      'conda-forge',
      ...Object.values(PACKAGES),
    );
};
