import { existsSync, realpathSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import pRetry from 'p-retry';
import { head } from '../core/text';
import type { Attempt, BlobRef } from '../core/work';
import type { FileBounds } from '../runner/sandbox/profile';
import { writeAtomically } from '../system/atomic-file';
import { safeName } from '../system/home';
import { redact, secretValues } from '../system/secrets';
import type { Host } from '../host/host';
import { fileBoundsOf } from '../commands/sandbox/file-bounds';
import { confinedGit } from '../worktree/confined-git';
import { worktreeChanges } from '../worktree/changes';
import type { Worktree } from '../worktree/checkout';
import { captureContent, diffBetween, filesBetween, MAX_DIFF, MAX_FILES, type ChangedFiles } from '../worktree/content';
import { Git, GitError } from '../worktree/git';
import { inspectFile } from './files';
import { changesSince, patchOf, scanFolder, type Scan } from './scan';

export interface Changes extends ChangedFiles {
  /** Absent when nothing changed. */
  diff?: BlobRef;
}

export interface ChangesInput {
  attempt: Attempt;
  /** From `noteWorkspace`. A worktree needs none. */
  before?: string;
  tree?: Worktree;
  /** What the Claude agent's file tools wrote. It adds the files that git ignores or a scan skips. */
  wrote?: ChangedFiles;
}

interface Found {
  files: ChangedFiles;
  diff: string;
}

type Note = { content: string } | { scan: Scan };

const nothing = (remark = ''): Found => ({ files: { created: [], edited: [] }, diff: remark });

/** The note stays in this host's scratch folder; its name is the reference. */
export async function noteWorkspace(host: Host, attempt: Attempt): Promise<string> {
  const name = safeName(`${attempt.scope}/${attempt.number}`);
  const path = notePath(host, attempt, name);
  if (existsSync(path)) return name;
  const content = await viewOfRepository(host, attempt)
    .then((view) => view?.capture())
    .catch(unlessGit);
  const note: Note = content ? { content } : { scan: await scanFolder(attempt.cwd, host.home.path) };
  await writeAtomically(path, JSON.stringify(note));
  return name;
}

export async function listChanges(host: Host, input: ChangesInput): Promise<Changes> {
  const { attempt, wrote } = input;
  const found = await compare(host, input).catch((error: Error): Found => {
    unlessGit(error);
    return nothing(`The changes could not be determined: ${error.message}\n`);
  });
  if (wrote) await addUnseen(found, wrote, attempt.cwd, attempt.sandbox && (await fileBoundsOf(host, attempt)));
  const diff = redact(head(found.diff, MAX_DIFF), secretValues(host.env, attempt.secrets));
  return { ...found.files, diff: diff ? await host.blobs.put(attempt.missionId, diff) : undefined };
}

async function compare(host: Host, { attempt, before, tree }: ChangesInput): Promise<Found> {
  if (tree) return worktreeChanges(tree, host.env);
  if (!before) return nothing();
  const path = notePath(host, attempt, before);
  if (!existsSync(path)) return nothing('The earlier state of the folder is not known on this host.\n');
  const note: Note = JSON.parse(await readFile(path, 'utf8'));
  if ('scan' in note) return changesSince(note.scan, attempt.cwd, host.home.path);

  const view = await viewOfRepository(host, attempt);
  if (!view) throw new GitError('the folder is no longer in a git repository.');
  const content = await view.capture();
  return {
    files: await filesBetween(view.git, note.content, content, view.prefix),
    diff: await diffBetween(view.git, note.content, content),
  };
}

async function addUnseen(found: Found, wrote: ChangedFiles, cwd: string, sandbox?: FileBounds): Promise<void> {
  const seen = new Set([...found.files.created, ...found.files.edited]);
  for (const kind of ['created', 'edited'] as const) {
    for (const path of wrote[kind]) {
      const file =
        seen.has(path) || found.files[kind].length >= MAX_FILES
          ? undefined
          : await inspectFile(resolve(cwd, path), sandbox);
      if (!file) continue;
      seen.add(path);
      found.files[kind].push(path);
      if (found.diff.length < MAX_DIFF)
        found.diff += `\n${patchOf(path, kind === 'created' ? '' : undefined, file.text)}`;
    }
  }
}

/** Reads the user's repository and writes only to the scratch folder. Undefined where git does not cover `cwd`. */
async function viewOfRepository(
  host: Host,
  attempt: Attempt,
): Promise<{ git: Git; prefix: string; capture(): Promise<string> } | undefined> {
  const { cwd, missionId } = attempt;
  const plain = Git.in(cwd, host.env);
  const ask = ['rev-parse', '--path-format=absolute', '--git-path', 'index', '--git-path', 'objects', '--show-prefix'];
  const { code, stdout } = await plain.attempt(ask);
  const [index = '', theirs = '', prefix = ''] = stdout.split('\n');
  if (code !== 0) return undefined;
  // `check-ignore` refuses literal pathspecs.
  if (prefix && (await plain.with({ GIT_LITERAL_PATHSPECS: '0' }).succeeds(['check-ignore', '--quiet', '.'])))
    return undefined;

  const folder = join(host.home.scratch(missionId), 'repositories', safeName(theirs));
  await writeAtomically(join(folder, 'objects/info/alternates'), `${theirs}\n`);
  const wrapper =
    attempt.sandbox && confinedGit([realpathSync(folder)], (await fileBoundsOf(host, attempt)).hidden, host.env);
  const git = plain.with({ GIT_OBJECT_DIRECTORY: join(folder, 'objects') }).wrappedIn(wrapper);
  // Git gives up when another task removes a file under its hands.
  const capture = (): Promise<string> =>
    pRetry(() => captureContent(git, { index, scratch: join(folder, 'index') }), { retries: 2, minTimeout: 50 });
  return { git, prefix, capture };
}

function notePath(host: Host, { missionId }: Attempt, name: string): string {
  return join(host.home.scratch(missionId), 'workspace-notes-v1', `${name}.json`);
}

function unlessGit(error: unknown): undefined {
  if (!(error instanceof GitError)) throw error;
}
