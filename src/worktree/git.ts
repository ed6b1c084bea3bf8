import { spawn } from 'node:child_process';
import { tail } from '../core/text';
import type { GitWrapper } from './confined-git';

const TIMEOUT_MS = 15 * 60_000;

const SETTINGS = [
  'core.hooksPath=/dev/null',
  'core.fsmonitor=false',
  'core.quotePath=false',
  'core.safecrlf=false',
  'core.splitIndex=false',
  'gc.auto=0',
  'maintenance.auto=false',
  'submodule.recurse=false',
  'user.useConfigOnly=true',
  'http.lowSpeedLimit=1',
  'http.lowSpeedTime=60',
].flatMap((setting) => ['-c', setting]);

/** A worker that was started from a git hook or alias inherits these, and they point every git at that repository. */
export const REPOSITORY_VARIABLE =
  /^GIT_(DIR|COMMON_DIR|\w*WORK_TREE|(INDEX|GRAFT|SHALLOW)_FILE|\w*PREFIX|\w*OBJECT_DIRECTOR\w+|QUARANTINE_PATH|\w+_PATHSPECS|CONFIG|NAMESPACE|REFLOG_ACTION)$/;
const UNATTENDED = {
  GIT_TERMINAL_PROMPT: '0',
  GCM_INTERACTIVE: 'never',
  SSH_ASKPASS_REQUIRE: 'never',
  GIT_LITERAL_PATHSPECS: '1',
  GIT_OPTIONAL_LOCKS: '0',
  LC_ALL: 'C',
};
const ANONYMOUS = ['-c', 'user.name=Unknot', '-c', 'user.email=unknot@localhost'];

/** A fetch that writes only the refs that it is told to. */
export const FETCH = 'fetch --quiet --no-tags --no-prune --no-write-fetch-head --no-recurse-submodules'.split(' ');

export class GitError extends Error {}

interface RunOptions {
  input?: string;
  /** Output past this many bytes is read and dropped. */
  limit?: number;
  /** With `latin1`, each byte is one character, so none is lost. */
  encoding?: 'utf8' | 'latin1';
}

/** The git CLI in one folder, with no hooks and no prompts. */
export class Git {
  private constructor(
    private readonly cwd: string,
    private readonly env: NodeJS.ProcessEnv,
    private readonly wrapper?: GitWrapper,
  ) {}

  static in(cwd: string, env: NodeJS.ProcessEnv): Git {
    const kept = Object.entries(env).filter(([name]) => !REPOSITORY_VARIABLE.test(name));
    return new Git(cwd, { ...Object.fromEntries(kept), ...UNATTENDED });
  }

  with(variables: Record<string, string>): Git {
    return new Git(this.cwd, { ...this.env, ...variables }, this.wrapper);
  }

  wrappedIn(wrapper?: GitWrapper): Git {
    return new Git(this.cwd, this.env, wrapper);
  }

  /** Takes one commit, with its history, from a repository on this machine. The ref keeps it from garbage collection. */
  async take(commit: string, from: string): Promise<void> {
    const settings = ['-c', 'protocol.file.allow=always', '-c', 'protocol.version=2'];
    await this.run([...settings, ...FETCH, '--update-shallow', '--', from, `${commit}:refs/unknot/commits/${commit}`]);
  }

  /** The output without its last newline. Throws unless git exits with 0. */
  async run(args: string[], options?: RunOptions): Promise<string> {
    const { code, stdout, stderr } = await this.attempt(args, options);
    if (code !== 0) throw new GitError(tail(stderr.trim(), 1000) || `git ${args[0]} exited with ${code}`);
    return stdout.replace(/\n$/, '');
  }

  /** The records of a command that was given `-z`. */
  async list(args: string[]): Promise<string[]> {
    return (await this.run(args)).split('\0').filter(Boolean);
  }

  async succeeds(args: string[]): Promise<boolean> {
    return (await this.attempt(args)).code === 0;
  }

  async resolve(revision: string): Promise<string | undefined> {
    const { code, stdout } = await this.attempt(['rev-parse', '--quiet', '--verify', '--end-of-options', revision]);
    return code === 0 ? stdout.trim() : undefined;
  }

  isAncestor(commit: string, of: string): Promise<boolean> {
    return this.succeeds(['merge-base', '--is-ancestor', commit, of]);
  }

  async has(commit: string): Promise<boolean> {
    return (await this.resolve(`${commit}^{commit}`)) !== undefined;
  }

  /** Commits under the user's name, or under Unknot's where none is configured. Moves no ref. */
  commit(content: string, parents: (string | undefined)[], message: string): Promise<string> {
    const args = ['commit-tree', content, ...[...new Set(parents)].flatMap((parent) => (parent ? ['-p', parent] : []))];
    const input = `${message.replaceAll('\0', '')}\n`;
    return this.run(args, { input }).catch(() => this.run([...ANONYMOUS, ...args], { input }));
  }

  async attempt(
    args: string[],
    { input, limit = Infinity, encoding }: RunOptions = {},
  ): Promise<{ code: number; stdout: string; stderr: string }> {
    const [program, ...rest] = [...((await this.wrapper?.(args)) ?? []), 'git', ...SETTINGS, ...args];
    return new Promise((resolve, reject) => {
      // In a session of its own, ssh has no terminal to ask on.
      const child = spawn(program!, rest, { cwd: this.cwd, env: this.env, detached: true });
      const chunks: Buffer[] = [];
      let size = 0;
      let stderr = '';
      const timer = setTimeout(() => {
        stderr += `\ngit ${args[0]} timed out`;
        try {
          process.kill(-child.pid!, 'SIGKILL');
        } catch {
          // It ended by itself at this very moment.
        }
      }, TIMEOUT_MS);
      child.stdout.on('data', (chunk: Buffer) => {
        if (size < limit) chunks.push(chunk.subarray(0, limit - size));
        size += chunk.length;
      });
      child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr = tail(stderr + text, 8000)));
      // Git may exit before it has read its input; the exit code tells why.
      child.stdin.on('error', () => {}).end(input);
      child.on('error', (error: NodeJS.ErrnoException) => {
        clearTimeout(timer);
        const missing = `Cannot run git in ${this.cwd}: the folder is gone, or git is not on the worker's PATH.`;
        reject(error.code === 'ENOENT' ? new GitError(missing) : error);
      });
      child.on('close', (code) => {
        clearTimeout(timer);
        resolve({ code: code ?? 128, stdout: Buffer.concat(chunks).toString(encoding), stderr });
      });
    });
  }
}
