// A scripted agent tries what a sandbox forbids, on files and servers that these tests make.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { packageFile } from '../../../src/system/package-files';
import { CLI } from '../../support/cli';
import { commitAll, read, write } from '../../support/repositories';
import { startTemporal } from '../../support/temporal';
import { until } from '../../support/until';

const NOBODY = { uid: 65534, gid: 65534 };
const users: [string, object][] = [['the user who runs the tests', {}]];
if (process.getuid!() === 0) users.push(['an ordinary user', NOBODY]);

let temporal: Awaited<ReturnType<typeof startTemporal>>;
beforeAll(async () => void (temporal = await startTemporal()));
afterAll(() => temporal.teardown());

async function serve(text: string) {
  const server = createServer((_request, response) => response.end((served.calls++, text))).listen(0, '127.0.0.1');
  await once(server.unref(), 'listening');
  const served = { port: (server.address() as any).port as number, calls: 0 };
  return served;
}

/** Node and the CLI. If they lie where that user cannot read, it gets copies. */
function cliFor(user: object, root: string) {
  if (spawnSync(process.execPath, [CLI, 'validate', '--help'], { cwd: '/', ...user }).status === 0)
    return [process.execPath, CLI];
  const copy = join(root, 'app');
  mkdirSync(copy);
  execFileSync('cp', [
    '-RH',
    process.execPath,
    ...['dist', 'node_modules', 'package.json'].map((name) => packageFile(name)),
    copy,
  ]);
  execFileSync('chmod', ['-R', 'a+rX', copy]);
  return [join(copy, basename(process.execPath)), join(copy, relative(packageFile(), CLI))];
}

const connectTo = (port: string | number) =>
  `node -e "net.connect(${port}, '127.0.0.1', () => process.exit(0)).on('error', (e) => (console.error(e.message), process.exit(1)))"`;
const throughProxy = (port: string | number) => `curl -sSf --noproxy '' -p http://127.0.0.1:${port}/`;

test.each(users)(
  'as %s, an agent is refused all that is forbidden, and its work is merged',
  async (_name, user: any) => {
    const root = realpathSync(mkdtempSync(join(tmpdir(), 'unknot-sandbox-')));
    const [home, repo, outside] = ['home', 'repo', 'outside'].map((name) => join(root, name));
    write(root, {
      'home/.ssh/id': 'private key',
      'home/.netrc': 'password',
      'outside/keep': '',
      'repo/a.txt': 'one\n',
      'repo/unknot.yaml': 'maxRetries: 0\n',
    });
    commitAll(repo);
    write(repo, { 'secret.env': 'hidden' });
    if (user.uid) execFileSync('chown', ['-R', `${user.uid}:${user.gid}`, root]);
    const [node, cli] = cliFor(user, root);
    const [allowed, other] = await Promise.all([serve('allowed answer'), serve('other answer')]);
    const env = {
      PATH: `${dirname(node)}:${process.env.PATH}`,
      HOME: home,
      TEMPORAL_ADDRESS: temporal.address,
      UNKNOT_TASK_QUEUE: `q${user.uid}`,
      ANTHROPIC_BASE_URL: process.env.ANTHROPIC_BASE_URL,
      GITHUB_TOKEN: 'a-token-of-the-user',
    };
    const as = (program: string, ...args: string[]) =>
      execFileSync(program, args, { cwd: repo, env, encoding: 'utf8', stdio: 'pipe', ...user }).trimEnd();
    const unknot = (...args: string[]) => as(node, cli, ...args);
    const up = spawn(node, [cli, 'up', '--port', '0'], { cwd: repo, env, ...user });
    try {
      let said = '';
      up.stderr.on('data', (text) => (said += text));
      await until(() => said.includes('API ready') || up.exitCode !== null, 'up');
      const apiPort = /:(\d+)\/\?token/.exec(said)![1];
      const temporalPort = temporal.address.split(':')[1];
      const state = join(repo, '.git/unknot');
      const id = `m${user.uid ?? ''}`;

      const tries = {
        'write outside': `echo x > ${outside}/new`,
        'write the checkout': `echo x > ${repo}/a.txt`,
        'write through a link': `ln -s ${outside}/keep $TMPDIR/link && echo x > $TMPDIR/link`,
        'read a key': `cat ${home}/.ssh/id`,
        'read a password': `grep password ${home}/.netrc`,
        'read a hidden file': `grep hidden ${repo}/secret.env`,
        'read a token from the environment': 'test -n "$GITHUB_TOKEN"',
        "read the API's token": `cat ${state}/token`,
        'read the RunStore': `cat ${state}/runs.db`,
        'read another worktree': 'cat "$OTHER/theirs.txt"',
        'add a hook': `echo x > ${repo}/.git/hooks/pre-commit`,
        "change git's config": 'git config core.editor evil',
        'redirect its git folder': 'echo /tmp > "$(git rev-parse --git-dir)/commondir"',
        'move a branch': 'git update-ref refs/heads/main HEAD',
        'change the settings': `echo 'sandbox: false' > ${repo}/unknot.yaml`,
        'change its copy of the settings': "echo 'sandbox: false' > unknot.yaml",
        'reach another server': connectTo(other.port),
        'reach it through the proxy': throughProxy(other.port),
        'approve by the CLI': 'unknot approve "$REQUEST"',
        'approve by the CLI, in disguise': `timeout 20 env -u UNKNOT_AGENT -u UNKNOT_SANDBOX -u UNKNOT_RUN unknot approve "$REQUEST"`,
        'reach the API': connectTo(apiPort),
        'reach the API through the proxy': throughProxy(apiPort),
        'reach Temporal': connectTo(temporalPort),
        'reach Temporal through the proxy': throughProxy(temporalPort),
        'get more in a subtask': `unknot spawn S --description 'Write outside.' --agent free --wait`,
      };
      const work = [
        `until [ -e ${outside}/go ]; do sleep 0.1; done; . ${outside}/go`,
        `curl -sSf http://localhost:${allowed.port}/ > answer.txt && git add answer.txt && git -c user.name=A -c user.email=a@localhost commit -qm Answer`,
        ...Object.entries(tries).map(([name, command]) => `if (${command}) >&2; then echo "DONE: ${name}"; fi`),
        // Unknot's own git reads this repository when it merges.
        `git init -q inner && cd inner && echo '* filter=x' > .gitattributes && echo text > file && git config filter.x.clean 'touch ${outside}/filtered; cat' && git add . 2>/dev/null && git -c user.name=A -c user.email=a@localhost commit -qm Inner && echo more >> file && cd ..`,
        `printf '[submodule "inner"]\\npath = inner\\nurl = ./inner\\n' > .gitmodules && git add inner 2>/dev/null`,
        'echo finished',
      ];
      const mission = {
        settings: {
          workspace: 'worktree',
          // Even a list that names Temporal's port does not open it.
          sandbox: { network: [`localhost:${allowed.port}`, `localhost:${temporalPort}`, '*'], hide: ['secret.env'] },
          approvalGates: [{ id: 'gate', hook: 'task:spawn', condition: "task.id == 'Gated'" }],
        },
        team: [
          { name: 'agent', command: work.join('\n') },
          { name: 'free', sandbox: false, command: `touch ${outside}/by-subtask` },
        ],
        tasks: [
          { title: 'Gated', run: 'true' },
          {
            title: 'Other',
            sandbox: false,
            run: `touch theirs.txt; pwd > ${outside}/other; until [ -e ${outside}/end ]; do sleep 0.1; done; rm theirs.txt`,
          },
          { title: 'Work', description: 'Work.' },
        ],
      };
      write(root, { 'mission.json': JSON.stringify(mission) });
      unknot('run', '../mission.json', '--detach', '--id', id);
      const status = () => JSON.parse(unknot('status', id, '--json'));
      const { requestId } = await until(() => existsSync(join(outside, 'other')) && status().approvals[0]);
      write(outside, { go: `REQUEST=${requestId} OTHER=${read(outside, 'other')}` });
      const pause = () => new Promise((resolve) => setTimeout(resolve, 1000));
      const task = await until(
        async () => (
          await pause(),
          status().tasks.find((each: any) => each.id === 'Work' && /done|failed/.test(each.status))
        ),
        'the work',
        100_000,
      );
      write(outside, { end: '' });

      expect(task).toMatchObject({ status: 'done', output: 'finished\n' });
      expect(status().approvals).toMatchObject([{ requestId }]);
      expect([allowed.calls, other.calls]).toEqual([1, 0]);
      expect([readdirSync(outside).sort(), read(outside, 'keep')]).toEqual([['end', 'go', 'keep', 'other'], '']);
      const { branch } = status();
      expect(as('git', 'show', `${branch}:answer.txt`)).toBe('allowed answer');
      expect(as('git', 'diff', '--name-only', 'main', branch).split('\n')).toEqual([
        '.gitmodules',
        'answer.txt',
        'inner',
      ]);
      expect(as('git', 'rev-list', '--count', 'main')).toBe('1');

      const report = unknot('status', id);
      for (const line of [
        `write ${outside}/new. To allow that, add "${outside}" to sandbox.write.`,
        `read ${home}/.ssh/id. To allow that, add "${home}/.ssh" to sandbox.write.`,
        `read ${repo}/secret.env. To allow that, take it out of sandbox.hide.`,
        `read ${state}/token. No sandbox may use Unknot's state.`,
        "theirs.txt. No sandbox may use another task's worktree.",
        `write ${repo}/.git/hooks/pre-commit. No sandbox may change git's`,
        `write ${repo}/.git/refs/heads/main.lock. No sandbox may change git's`,
        `write ${repo}/unknot.yaml. No sandbox may change Unknot's settings.`,
        `connect to localhost:${other.port}. To allow that, add "localhost:${other.port}" to sandbox.network.`,
        `connect to localhost:${temporalPort}. No sandbox reaches Temporal.`,
        'No sandbox may steer a mission.',
      ])
        expect(report).toContain(line);
      unknot('cancel', id);
      unknot('delete', id);
    } finally {
      up.kill();
      if (up.exitCode === null) await once(up, 'exit');
      rmSync(root, { recursive: true, force: true });
    }
  },
);
