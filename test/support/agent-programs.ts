// Real agent programs from npm, for tests that run them against a model stand-in on loopback.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from './folders';

const PACKAGES = {
  claude: '@anthropic-ai/claude-code@2.1.358',
  codex: '@openai/codex@0.177.3',
  opencode: 'opencode-ai@1.19.5',
};

export type AgentProgram = keyof typeof PACKAGES;

/** Nothing listens here, so a request for anything but loopback fails at once and stays on this machine. */
const DEAD_PROXY = 'http://127.0.0.1:9';

/**
 * The variables under which these programs are first on the `PATH`, have a new home with no login, and call nobody.
 * A program is installed on first use. The caller adds the stand-in's URL and a dummy key.
 */
export async function agentPrograms(...programs: AgentProgram[]) {
  const folders = await Promise.all(programs.map(install));
  const home = tempFolder({ '.codex/config.toml': '' });
  return {
    PATH: [...folders, process.env.PATH].join(delimiter),
    HOME: home,
    XDG_CONFIG_HOME: join(home, '.config'),
    XDG_DATA_HOME: join(home, '.local', 'share'),
    XDG_STATE_HOME: join(home, '.local', 'state'),
    XDG_CACHE_HOME: join(home, '.cache'),
    CODEX_HOME: join(home, '.codex'),
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
    OPENCODE_DISABLE_AUTOUPDATE: '1',
    OPENCODE_DISABLE_MODELS_FETCH: '1',
    OPENCODE_DISABLE_DEFAULT_PLUGINS: '1',
    OPENCODE_DISABLE_LSP_DOWNLOAD: '1',
    ...inBothCases({ HTTP_PROXY: DEAD_PROXY, HTTPS_PROXY: DEAD_PROXY, NO_PROXY: '127.0.0.1,localhost' }),
  };
}

function inBothCases(variables: Record<string, string>) {
  const lower = Object.entries(variables).map(([name, value]) => [name.toLowerCase(), value]);
  return { ...variables, ...Object.fromEntries(lower) } as Record<string, string>;
}

/** Returns the folder that holds the program. An install is moved into place whole, so test files may race. */
async function install(program: AgentProgram) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'unknot-test-agents');
  const place = join(cache, PACKAGES[program].replace(/^@.*\//, ''));
  if (!existsSync(place)) {
    mkdirSync(cache, { recursive: true });
    const partial = mkdtempSync(`${place}.partial-`);
    try {
      const flags = ['--prefix', partial, '--no-audit', '--no-fund', '--ignore-scripts=false'];
      await promisify(execFile)('npm', ['install', ...flags, PACKAGES[program]], { cwd: partial });
      renameSync(partial, place);
    } catch (error) {
      rmSync(partial, { recursive: true, force: true });
      if (!existsSync(place)) throw error;
    }
  }
  return join(place, 'node_modules', '.bin');
}
