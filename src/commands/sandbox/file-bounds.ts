// Which files a confined task may read and write.
import { existsSync, mkdirSync, readdirSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { EnvironmentError } from '../../core/errors';
import { allowedBy } from '../../core/sandbox/bounds';
import { shortHash } from '../../core/text';
import type { Attempt } from '../../core/work';
import { isWithin } from '../../core/paths';
import type { Host } from '../../host/host';
import { type FileBounds, type Rule } from '../../runner/sandbox/profile';
import { packageFile } from '../../system/package-files';
import { SETTINGS_FILES } from '../../system/project';
import { cachedProgram } from '../../temporal/embedded/program';
import { Checkout, type Worktree } from '../../worktree/checkout';
import { Git } from '../../worktree/git';
import { worktreeOfRun } from '../../worktree/locate';
import { worktreeRoots } from '../../worktree/place';
import { homeOf, type SignIn } from './sign-in';
import { makeTemp, tempRoot } from './temp-folder';

/** In the home folder. */
const CREDENTIALS =
  `.ssh .gnupg .aws .azure .config/gcloud .kube .docker .netrc .git-credentials .config/git/credentials
  .config/gh .config/glab-cli .npmrc .yarnrc.yml .pypirc .cargo/credentials .cargo/credentials.toml .gem/credentials
  .m2/settings.xml .gradle/gradle.properties .terraform.d .vault-token .pgpass .password-store .local/share/keyrings
  .config/op .config/temporalio .config/anthropic .claude .claude.json .codex .gemini .cache/huggingface/token
  .bash_history .zsh_history .mozilla .config/google-chrome .config/chromium`.split(/\s+/);

const GIT = "No sandbox may change git's hooks, settings or branches. To let a task commit, use workspace: worktree.";
const UNKNOT = "No sandbox may change Unknot's settings.";

const rules = (paths: string[], advice: string): Rule[] => paths.map((path) => ({ path: real(path), advice }));
const real = (path: string): string =>
  existsSync(path) ? realpathSync(path) : join(real(dirname(path)), basename(path));

export interface TaskFiles extends FileBounds {
  temp: string;
  /** By `sandbox.write`. */
  granted: string[];
  tree?: Worktree;
}

/** For an attempt that has a sandbox. It makes those writable folders that are missing. */
export async function fileBoundsOf(host: Host, attempt: Attempt, signIn?: SignIn): Promise<TaskFiles> {
  const tree = attempt.settings.workspace === 'worktree' ? await worktreeOfRun(host, attempt) : undefined;
  const home = homeOf(host.env);
  const own = tree ? real(tree.path) : ownFolder(attempt, home);
  const expand = (path: string): string =>
    resolve(
      real(attempt.cwd),
      path.replace(/^~(?=\/|$)/, () => home),
    );
  const granted = grantedPaths(attempt.sandbox!.write.map(expand), own, tree);
  const temp = makeTemp(host.home, attempt.missionId, shortHash(attempt.scope));
  const login = loginBounds(signIn);
  const git = tree ? worktreeGit(new Checkout(tree, host.env)) : await sharedGit(own, host.env);

  const named = [...granted, ...login.write, ...login.read];
  const unlessNamed = (paths: string[]): Rule[] =>
    paths.map(real).flatMap((path) => (named.includes(path) ? [] : { path, advice: allowedBy('write', path) }));
  // What is hidden in a worktree is hidden in the checkout too.
  const unwanted = attempt
    .sandbox!.hide.map(expand)
    .flatMap((path) => (tree && isWithin(own, path) ? [path, join(tree.repository.path, relative(own, path))] : path));
  const projects = [...new Set([own, ...[attempt.sandbox!.folder, host.folder, host.home.project ?? own].map(real)])];
  const closed = [
    ...rules(
      [host.home.path, tempRoot(), ...projects.map((folder) => join(folder, '.polpo/.env'))],
      "No sandbox may use Unknot's state.",
    ),
    ...rules(worktreeRoots(host.env, tree?.repository.path ?? own), "No sandbox may use another task's worktree."),
    ...rules(unwanted, 'To allow that, take it out of sandbox.hide.'),
  ];
  const caches = cacheFolders(host);
  const programs = [...caches, ...(host.env.UNKNOT_TEMPORAL_BIN ? [resolve(host.env.UNKNOT_TEMPORAL_BIN)] : [])];
  const guarded = [
    ...git.readOnly,
    ...rules(programs, 'No sandbox may change the Temporal program, which Unknot runs unconfined.'),
    ...rules(
      projects.flatMap((folder) => [...SETTINGS_FILES, '.polpo', '.unknot'].map((name) => join(folder, name))),
      UNKNOT,
    ),
  ]
    .filter(({ path }) => !closed.some((rule) => rule.path === path))
    // Unknot reads no settings from a worktree, so a task may add some there.
    .filter(({ path }) => !tree || !isWithin(own, path) || existsSync(path));
  const refused = granted.find((path) =>
    [...closed, ...guarded].some((rule) => isWithin(rule.path, path) && !isWithin(rule.path, own)),
  );
  if (refused)
    throw new EnvironmentError(`sandbox.write cannot open ${refused}: it is hidden, or belongs to git or to Unknot.`);
  // Only a folder that exists can be made read-only.
  const exposed = caches.filter((cache) => granted.some((path) => isWithin(path, cache)));
  for (const path of [...granted, ...exposed]) if (!existsSync(path)) mkdirSync(path, { recursive: true });

  return {
    temp,
    granted,
    tree,
    write: [own, temp, ...git.write, ...granted, ...login.write],
    read: login.read,
    hidden: [...closed, ...login.hidden, ...unlessNamed(CREDENTIALS.map((name) => join(home, name)))],
    readOnly: [...guarded, ...login.readOnly, ...unlessNamed(installation().filter((path) => existsSync(path)))],
  };
}

function ownFolder({ cwd, sandbox }: Attempt, home: string): string {
  const own = real(cwd);
  // Another task may have put a link in its place.
  if (isWithin(sandbox!.folder, cwd) && !isWithin(real(sandbox!.folder), own))
    throw new EnvironmentError(
      `The task's folder ${cwd} is a link out of the mission's. To confine it there, set workDir to ${own}.`,
    );
  if (isWithin(own, real(home)))
    throw new EnvironmentError(
      `A sandbox in ${own} would leave all of your home folder writable. Work in a folder of the project's own.`,
    );
  return own;
}

/** A path inside a writable folder needs no entry, and must get none: the task could make it a link to anywhere. */
function grantedPaths(paths: string[], own: string, tree?: Worktree): string[] {
  const lifts = installation();
  return paths.flatMap((path) => {
    const link = tree?.links.find((each) => join(own, each.path) === path);
    if (link) return real(link.target);
    const isInside = [own, ...paths].some((other) => other !== path && isWithin(other, path));
    return isInside && !lifts.includes(path) ? [] : real(path);
  });
}

/** Where Unknot keeps the Temporal program: for the mission's shell, and for the worker's. */
function cacheFolders({ env }: Host): string[] {
  return [...new Set([env, process.env].map((each) => real(dirname(dirname(cachedProgram(each))))))];
}

/** Runners load Unknot's code unconfined, and a project may have it among its own packages. */
function installation(): string[] {
  const root = real(packageFile());
  const [, packages] = /^(.*?\/node_modules)\//.exec(root) ?? [];
  return packages ? [packages] : [join(root, 'dist'), join(root, 'node_modules')];
}

/** A commit needs new loose objects and the worktree's own HEAD and index, and no more. */
function worktreeGit({ gitDir, tree }: Checkout): Pick<FileBounds, 'write' | 'readOnly'> {
  const { common } = tree.repository;
  writeFileSync(join(gitDir, 'config.worktree'), '', { flag: 'a' });
  const fixed = [
    common,
    ...['objects/pack', 'objects/info'].map((name) => join(common, name)),
    ...['commondir', 'gitdir', 'config.worktree'].map((name) => join(gitDir, name)),
  ];
  const advice =
    "No sandbox may change git's hooks, settings, branches or stash. Commit on the HEAD that the task has.";
  const write = [gitDir, join(common, 'objects'), join(common, 'lfs')].filter((path) => existsSync(path)).map(real);
  return {
    write,
    readOnly: rules(
      fixed.filter((path) => existsSync(path)),
      advice,
    ),
  };
}

/** The repository around the folder, and those up to two levels down in it. */
async function sharedGit(own: string, env: NodeJS.ProcessEnv): Promise<Pick<FileBounds, 'write' | 'readOnly'>> {
  const below = (folder: string): string[] => {
    try {
      const entries = readdirSync(folder, { withFileTypes: true });
      return entries.flatMap((entry) =>
        entry.isDirectory() && !/^(node_modules|\.git)$/.test(entry.name) ? join(folder, entry.name) : [],
      );
    } catch {
      return [];
    }
  };
  const { code, stdout } = await Git.in(own, env)
    .attempt(['rev-parse', '--path-format=absolute', '--git-common-dir'])
    .catch(() => ({ code: 1, stdout: '' }));
  const hooks =
    code === 0 ? await Git.in(own, env).attempt(['config', '--local', '--type=path', 'core.hooksPath']) : undefined;
  const nested = [own, ...below(own).flatMap((folder) => [folder, ...below(folder)])].map((folder) =>
    join(folder, '.git'),
  );
  const around =
    code === 0
      ? [stdout.trim(), ...(hooks!.code === 0 ? [resolve(dirname(stdout.trim()), hooks!.stdout.trim())] : [])]
      : [];
  return {
    write: [],
    readOnly: rules(
      [...around, ...nested, join(own, '.husky')].filter((path) => existsSync(path)),
      GIT,
    ),
  };
}

function loginBounds(signIn?: SignIn): FileBounds {
  const { folder, reads = [] } = signIn ?? {};
  if (!folder) return { write: [], read: reads.map(real), hidden: [], readOnly: [] };
  const inIt = (names: string[]): string[] => names.map((name) => resolve(folder, name));
  for (const path of inIt([...signIn!.private, ...signIn!.settings.filter((name) => name.endsWith('/'))]))
    mkdirSync(path, { recursive: true, mode: 0o700 });
  return {
    write: [real(folder)],
    read: reads.map(real),
    hidden: rules(inIt(signIn!.private), "No sandbox may use the files of the agent's other sessions."),
    readOnly: rules(inIt(signIn!.settings), "No sandbox may change the settings of an agent's program."),
  };
}
