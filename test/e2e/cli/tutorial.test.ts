// Runs the commands of docs/tutorial.md as they are written.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../../src/system/package-files';
import { CLI, project } from '../../support/cli';

const tutorial = readFileSync(packageFile('docs', 'tutorial.md'), 'utf8');
const blocks = (language: string) =>
  [...tutorial.matchAll(new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``, 'g'))].map(([, text]) => text);
const IDENTITY = {
  GIT_AUTHOR_NAME: 'A',
  GIT_COMMITTER_NAME: 'A',
  GIT_AUTHOR_EMAIL: 'a@localhost',
  GIT_COMMITTER_EMAIL: 'a@localhost',
};

test('the tutorial goes from init to a merged branch, through a failure and its correction', async () => {
  const cli = await project({}, IDENTITY);
  const shop = join(cli.folder, 'shop');
  const type = (script: string, cwd = shop) =>
    spawnSync('bash', ['-ec', `unknot() { "${process.execPath}" "${CLI}" "$@"; }\n${script}`], {
      cwd,
      env: cli.env,
      encoding: 'utf8',
    });
  const edit = (from: string, to: string) =>
    writeFileSync(join(shop, 'mission.yaml'), readFileSync(join(shop, 'mission.yaml'), 'utf8').replace(from, to));
  const [make, run, report, resume, take, ...more] = blocks('sh');
  expect(more).toEqual([]);
  try {
    expect(type(make, cli.folder)).toMatchObject({ status: 0 });
    edit('\ntasks:\n', `\ntasks:\n${blocks('yaml')[0]}`);
    expect(type(run)).toMatchObject({ status: 1, stdout: expect.stringContaining('unknot resume first') });

    const { stdout } = type(report);
    expect(stdout.match(/^.* failed:$/gm)).toEqual(['"Lint" failed:']);
    expect(stdout).toMatch(/│ .*Cannot find module[^]*Blocked by this: "Notes"\.[^]*on the branch unknot\/first/);
    expect(type('unknot why').stdout).toContain('"Lint" failed:');
    expect(type('unknot status').stdout).toMatch(/Notes +blocked +0 +by "Lint"/);
    expect(type('unknot logs').stdout).toMatch(/--- "Implement\[slug\]", attempt 1 ---[^]*--- check: node --test/);

    expect(type('unknot why first Notes').stdout).toContain('"Notes" did not run, because "Lint" failed.');
    expect(type('unknot resume mission.yaml').stderr).toContain('unknot resume ID mission.yaml');
    const { stderr } = type('git commit --allow-empty -m Fix; unknot resume first --dry-run');
    expect(stderr).toContain('lacks 1 commit of your checkout');
    const merge = /^ {2}git switch .*/m.exec(stderr)![0];
    expect(type(`${merge}; unknot resume first --dry-run`)).toMatchObject({
      status: 0,
      stderr: expect.not.stringContaining('lacks'),
    });

    edit('slugg.mjs', 'slug.mjs');
    expect(type(resume)).toMatchObject({ status: 0 });
    expect(type('unknot list').stdout).toMatch(/first +completed +9\/10, 1 skipped/);
    expect(type('unknot diff first Notes').stdout.match(/^\+\+\+ .*/gm)).toEqual(['+++ b/NOTES.txt']);
    expect(type(take)).toMatchObject({ status: 0, stdout: expect.stringContaining('+export const add') });
    expect(readFileSync(join(shop, 'NOTES.txt'), 'utf8')).toContain('slug.mjs');

    type('unknot init --skill');
    const skill = readFileSync(join(shop, '.claude/skills/unknot/SKILL.md'), 'utf8');
    expect(skill).toContain(packageFile('schema', 'mission.schema.json'));
    writeFileSync(join(shop, 'taught.yaml'), /```yaml\n([^]*?)```/.exec(skill)![1]);
    expect(type('unknot validate taught.yaml')).toMatchObject({ status: 0 });
  } finally {
    type('unknot down');
    await cli.close();
  }
});
