// The examples, and missions from public data, each run to its end.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { packageFile } from '../../../src/system/package-files';
import { tempFolder } from '../../support/folders';
import { judge, writes } from '../../support/judges';
import { judging } from '../../support/judging';
import { dataPath, describeWithData, hasData } from '../../support/public-data';
import { publicGraphs } from '../../support/public-graphs';
import { useStage } from '../../support/stage';

const stage = useStage();

describe('the examples', () => {
  const example = (name: string) =>
    parse(readFileSync(packageFile('examples', `${name}.yaml`), 'utf8'), { merge: true });

  test('all five philosophers eat, and the one with the lowest priority starts over', async () => {
    const end = await stage.run(example('dining-philosophers'));

    expect(end.lines('out/dinner/meals.txt').sort()).toEqual(
      [1, 2, 3, 4, 5].map((seat) => `Philosopher ${seat} ate on attempt ${seat === 3 ? 2 : 1}`),
    );
  });

  test('two Claude agents write release notes, without the numbers that could not be had', async () => {
    const workDir = tempFolder();
    const git = (...args: string[]) => promisify(execFile)('git', args, { cwd: workDir });
    await git('init');
    await git(
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      'commit',
      '--allow-empty',
      '-m',
      'Add wings',
    );
    const end = await stage.run(example('release-notes'), {
      workDir,
      model: (request) => {
        const { turn, text, outputKeys } = request;
        const absorb = { action: 'absorb', reason: 'optional', instructions: 'Leave them out.', exceptions: [] };
        if (outputKeys.length > 0) return judging(request, 4) ?? { json: absorb };
        const write = { name: 'write', input: { path: 'out/RELEASE.md', content: /Add \w+/.exec(text)![0] } };
        return turn === 1 && text.includes('Write out/RELEASE.md') ? { tools: [write] } : 'Done.';
      },
    });

    expect(end.statuses).toEqual({ 'Read the log': 'done', 'Count downloads': 'failed', Draft: 'done', Edit: 'done' });
    expect(end.read('out/RELEASE.md')).toBe('Add wings');
  });
});

// The benchmark `graphs` checks the same of the large ones.
describeWithData('public graphs', () => {
  const small = hasData ? publicGraphs().filter(({ tasks }) => tasks.length < 100) : [{ name: '*', tasks: [] }];

  test.each(small)('in the graph $name, no task starts before its dependencies end', async ({ tasks }) => {
    const shell = tasks.map(({ id, dependsOn }) => ({
      title: id,
      dependsOn,
      run: 'echo "+$UNKNOT_TASK_ID" >> ledger; echo "-$UNKNOT_TASK_ID" >> ledger',
    }));
    const end = await stage.run({ tasks: shell });

    const at = new Map(end.lines('ledger').map((line, index) => [line, index]));
    expect(end.lines('ledger')).toHaveLength(2 * tasks.length);
    expect(
      tasks.filter(({ id, dependsOn }) => dependsOn.some((on) => !(at.get(`-${on}`)! < at.get(`+${id}`)!))),
    ).toEqual([]);
  });
});

describeWithData('public playbooks', () => {
  const test_command = 'test -d src';
  const quote = { cliente: 'Società Ö', email_cliente: 'a@x.test', descrizione_lavoro: 'Sito "web"', importo: '900' };
  test.each([
    ['bug-fix', { issue: 'It crashes', test_command }, 'diagnosis.md'],
    ['code-review', { module: 'src', test_command }, 'analysis-report.md'],
    ['documentation', { module: 'src' }, 'docs/api.md'],
    ['preventivo-pdf', quote, 'preventivo.pdf'],
    ['refactoring', { module: 'src', goal: 'Simplify', test_command }, 'refactor-plan.md'],
    ['test-coverage', { module: 'src', test_command }, 'coverage-analysis.md'],
  ])("Polpo's playbook %s runs to the end", async (name, params, file) => {
    const playbook = JSON.parse(readFileSync(dataPath('polpo-playbooks', `${name}.json`), 'utf8'));
    const replies = [writes(file, '%PDF-1.4\n')];
    const end = await stage.run(playbook, {
      params,
      files: { 'src/index.js': '' },
      model: (request) => judge(request, 5) ?? replies.shift() ?? 'Done.',
    });
    expect(end.report).toMatchObject({ status: 'completed', allPassed: true, filesCreated: [file] });
    expect(end.named('assessment:complete').map(({ passed }) => passed)).toEqual(playbook.plan.tasks.map(() => true));
  });
});
