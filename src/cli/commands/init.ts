import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { EnvironmentError } from '../../core/errors';
import { CURRENT_MODEL } from '../../core/model-table';
import { sandboxFault } from '../../runner/sandbox/library';
import { packageFile } from '../../system/package-files';
import { outsideCluster } from '../../temporal/outside-cluster';
import { Git } from '../../worktree/git';
import { print, printJson } from '../output';

const MISSION = `name: starter

settings:
  shell: bash # a line that fails ends its script, and fails the task

tasks:
  - title: List files
    run: ls

  # This task fails on purpose.
  - title: Fetch weather
    run: echo "the weather service is down" >&2; exit 1
    maxRetries: 0

  - title: Write report
    requires: [List files] # must succeed
    dependsOn: [Fetch weather] # may fail, and then…
    onDependencyFailure: absorb # …this task goes ahead without it
    run: echo "Report written without $UNKNOT_ABSORBED"
`;

const settingsOf = (
  project: string,
): string => `# Settings for every mission that starts in this folder. A mission's own settings come first.

${project} # missions of one project share its locks, on every host
maxConcurrency: 16 # tasks at once in one mission
maxRetries: 3
taskTimeout: 30m
orchestratorModel: ${CURRENT_MODEL} # decides and judges; claude-code or codex needs no API key
agentModel: ${CURRENT_MODEL} # for built-in agents

# Agents that any mission here can assign a task to:
# team:
#   - { name: writer, role: Technical writer } # built in; needs ANTHROPIC_API_KEY
#   - { name: coder, preset: claude-code }
`;

/** The embedded server has only this folder's missions. There the name stays `default`, which the API's paths contain. */
async function projectLine(): Promise<string> {
  const line = `project: ${JSON.stringify(basename(process.cwd()).trim() || 'root')}`;
  return (await outsideCluster(process.env).catch(() => undefined)) ? line : `# ${line}`;
}

type Template = 'starter' | 'coding' | 'ci';

/** The others are the examples of the same names, without their pointer to the schema. */
function missionOf(template: Template, canConfine: boolean): string {
  if (template === 'starter') return MISSION;
  const example = readFileSync(packageFile('examples', `${template}.yaml`), 'utf8').replace(/^.*\n/, '');
  return canConfine ? example.replace('# sandbox: true', 'sandbox: true') : example;
}

const SKILL_FILE = '.claude/skills/unknot/SKILL.md';

function skill(): string {
  return readFileSync(packageFile('skill', 'SKILL.md'), 'utf8')
    .replace('@SCHEMA@', () => packageFile('schema', 'mission.schema.json'))
    .replace('@EXAMPLES@', () => packageFile('examples'));
}

export async function run(options: { json?: boolean; template: Template; skill?: boolean }): Promise<void> {
  // A new unknot.yaml would hide the settings that the folder has under another name.
  const settingsFile = ['unknot.yaml', 'unknot.yml', 'unknot.json'].find((name) => existsSync(name)) ?? 'unknot.yaml';
  const lack = options.template === 'coding' ? await sandboxFault(process.env) : undefined;
  const files = options.skill
    ? { [SKILL_FILE]: skill() }
    : {
        'mission.yaml': schemaComment('mission') + missionOf(options.template, lack === undefined),
        [settingsFile]: schemaComment('unknot') + settingsOf(await projectLine()),
      };
  const [created, kept]: [string[], string[]] = [[], []];
  for (const [name, text] of Object.entries(files)) (create(name, text) ? created : kept).push(name);

  if (options.json) return printJson({ created, kept });
  for (const name of created) print(`Wrote ${name}`);
  for (const name of kept) print(`Kept ${name}, which was already here`);
  if (options.skill) return print('Claude Code finds it by itself. Point any other agent at that file.');
  if (options.template === 'coding' && !(await hasCommit()))
    print('It needs a git repository with a commit. For a new one: git init && git commit --allow-empty -m Start');
  if (lack) print(`Its agents will run with no sandbox, since this machine cannot make one: ${lack}`);
  print('Next: unknot run mission.yaml');
}

function hasCommit(): Promise<boolean> {
  return Git.in(process.cwd(), process.env)
    .resolve('HEAD')
    .then(Boolean, () => false);
}

/** Points an editor at the installed schema: by a relative path if it is under this folder, so the file can be shared. */
function schemaComment(name: string): string {
  const path = packageFile('schema', `${name}.schema.json`);
  const near = relative(process.cwd(), path);
  return `# yaml-language-server: $schema=${near.startsWith('..') ? pathToFileURL(path).href : `./${near}`}\n`;
}

function create(name: string, text: string): boolean {
  try {
    mkdirSync(dirname(name), { recursive: true });
    writeFileSync(name, text, { flag: 'wx' });
    return true;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'EEXIST') return false;
    throw new EnvironmentError(`cannot write ${name} in this folder: ${message}`);
  }
}
