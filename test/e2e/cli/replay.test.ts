// `replay` and `explain` on the saved histories. No Temporal server runs in this file.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { explainFile, replayFile } from '../../../src/client';
import { memoryBlobStore } from '../../../src/store/blobs';
import { openExport, readContents } from '../../../src/store/export-file';
import { packageFile } from '../../../src/system/package-files';
import { replay } from '../../../src/replay/replayer';
import { mapText, tracesIn } from '../../support/traces';
import { project, type Project } from '../../support/cli';
import { tempFolder } from '../../support/folders';
import { startModel, type ModelScript, type ModelStandIn } from '../../support/model-stand-in';
import { readSaved, recordedIn, savedFile, writeSaved } from '../../histories/saved';
import { summaryOf } from '../../histories/scenario';
import { scenarios } from '../../histories/scenarios';

let cli: Project;
let standIn: ModelStandIn;
let script: ModelScript;
const both = savedFile('both-kinds');

beforeAll(async () => {
  standIn = await startModel((request) => script(request));
  cli = await project({}, standIn.env);
});
afterAll(() => standIn.close());

function fileWith(content: string | Buffer) {
  return join(tempFolder({ 'file.json': content }), 'file.json');
}

/** A copy of an export, with its records changed. */
function tampered(file: string, change: (records: any[]) => any[] | void) {
  const { header, records } = readSaved(file);
  return writeSaved(join(tempFolder(), 'tampered.json'), header, change(records) ?? records);
}

const eventsOf = (records: any[], workflowId: string): any[] =>
  records.find((record) => record.workflowId === workflowId).history.events;

describe('the saved histories', () => {
  test.each(Object.entries(scenarios))('%s replays to the decisions on record', async (name, { decisions }) => {
    const report = await replayFile(savedFile(name));

    expect(report.divergences).toEqual([]);
    expect(summaryOf(report.decisions)).toEqual(decisions);
    expect(report.decisions).toMatchObject(recordedIn(savedFile(name)));
    expect(report.notes).toEqual([]);
    expect(tracesIn(readSaved(savedFile(name)))).toEqual([]);
  });

  test('one that stops mid-deadlock shows what was proposed', async () => {
    expect(await cli.unknot('replay', savedFile('mid-deadlock'))).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Proposed: evict for "t\d"[^]*code and history agree/),
    });
  });

  test('every start of a history replays, as an export of a running mission may end anywhere', async () => {
    const file = await tampered(savedFile('withdraw'), (records) => {
      const events = eventsOf(records, 'withdraw/deadlocks');
      const run = { type: 'history', workflowId: 'withdraw/deadlocks', runId: 'r', length: 0 };
      return events.map((_, index) => ({ ...run, history: { events: events.slice(0, index + 1) } }));
    });

    expect((await replayFile(file)).divergences).toEqual([]);
  });
});

describe('replay locates', () => {
  /** Replays with a piece of the workflow code replaced. */
  async function withCode(name: string, before: string | RegExp, after: string) {
    const code = readFileSync(packageFile('dist', 'workflow-bundle.js'), 'utf8');
    expect(code).toMatch(before);
    const bundle = join(tempFolder(), 'bundle.js');
    writeFileSync(bundle, code.replace(before, after));
    const file = await openExport(savedFile(name));
    const { journals, payloads } = await readContents(file);
    return (await replay(file, journals, { blobs: memoryBlobStore(payloads), codecs: [] }, bundle)).divergences;
  }

  test("a change in the detector's order, which leaves the commands as they were", async () => {
    const [first] = await withCode(
      'both-kinds',
      'criterion.key(a) - criterion.key(b)',
      'criterion.key(b) - criterion.key(a)',
    );

    expect(first).toMatchObject({
      workflowId: 'both-kinds/deadlocks',
      eventType: 'SignalExternalWorkflowExecutionInitiated',
      cause: expect.stringMatching(/^findings\[0\]\.knots\[0\]\.taskId is "t0" on record, but the code now gives "t1"/),
    });
    const { history } = readSaved(both).records.find(({ type, runId }) => type === 'history' && runId === first!.runId);
    expect(JSON.stringify(history.events[first!.eventId - 1])).toContain('"signalName":"findings"');
  });

  test('a change in the commands, for which Temporal names no event', async () => {
    const [first] = await withCode('withdraw', /\.awaitMission\(/, '.awaitSomethingElse(');
    const events = eventsOf(readSaved(savedFile('withdraw')).records, 'withdraw/deadlocks');
    const scheduled = events.find(
      (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'awaitMission',
    );

    expect(first).toMatchObject({
      eventId: Number(scheduled.eventId),
      cause: expect.stringContaining('awaitSomethingElse'),
    });
  });

  test('a decision that the mission derives otherwise, or not at all', async () => {
    const causes = async (change: (decisions: any[]) => void) => {
      const file = await tampered(savedFile('withdraw'), (records) => void change(records[0].decisions));
      return (await replayFile(file)).divergences.map(({ cause }) => cause);
    };

    expect(await causes(([first]) => (first.action = 'preempt'))).toEqual([
      'd1.action is "preempt" on record, but the code now gives "withdraw"',
    ]);
    expect(await causes((all) => all.push({ ...all[0], id: 'd2' }))).toEqual([expect.stringMatching(/^d2.*no longer/)]);
    expect(await causes((all) => all.pop())).toEqual([expect.stringContaining('not on record')]);
  });

  test('a step that was removed, with exit 1', async () => {
    const file = await tampered(both, (records) => void eventsOf(records, 'both-kinds/task/t0/1').splice(4, 1));

    expect(await cli.unknot('replay', file)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/first part at event 5 of both-kinds\/task\/t0\/1, run .*\n.*a step is missing/),
    });
  });

  test('any of the first steps, also when the rest were numbered anew, and a lost end', async () => {
    const file = await tampered(savedFile('withdraw'), (records) => {
      const whole = records.find(({ workflowId }) => workflowId === 'withdraw');
      const without = (id: number) => ({
        ...whole,
        runId: `without ${id}`,
        length: 0,
        history: {
          events: whole.history.events
            .toSpliced(id - 1, 1)
            .map((event: any, index: number) => ({ ...event, eventId: `${index + 1}` })),
        },
      });
      return [
        ...[2, 3, 4, 5].map(without),
        { ...whole, runId: 'without 11', history: { events: whole.history.events.slice(0, 10) } },
      ];
    });
    const places = (await replayFile(file)).divergences.map(({ runId, eventId }) => [runId, eventId]);

    expect(Object.fromEntries(places)).toEqual(Object.fromEntries([2, 3, 4, 5, 11].map((id) => [`without ${id}`, id])));
  });
});

describe('what if', () => {
  test('youngest-first chooses another victim, and the rules fail what the model absorbed', async () => {
    const { code, stdout } = await cli.unknot(
      'replay',
      both,
      '--victim-strategy',
      'youngest-first',
      '--resolver',
      'rules',
    );

    expect(stdout).toMatch(/d1 +"t0": preempt \(rule\) +"t1": give way \(rule\) +CHANGED +"t1" started last/);
    expect(stdout).toMatch(/d2 +"Report": absorb \(llm\) +"Report": fail \(rule\) +CHANGED/);
    expect([code, standIn.requests, readdirSync(cli.folder)]).toEqual([0, [], []]);
  });

  test('the strategy on record chooses the same victim', async () => {
    const { whatIf } = await replayFile(savedFile('restart'), { victimStrategy: 'priority-based' });

    expect(whatIf!.comparisons.map(({ changed }) => changed)).toEqual([false, false, false, false]);
  });

  test('another model gets the recorded prompts, and the guards still hold', async () => {
    script = () => ({ json: { action: 'absorb', reason: 'Onward.' } });
    const file = savedFile('dependencies');
    const { whatIf } = await replayFile(file, { model: 'claude-opus-5-5', env: standIn.env });
    const outcomes = Object.fromEntries(whatIf!.comparisons.map((each) => [each.recorded.taskId, each]));
    const prompts = (await explainFile(file)).flatMap(({ evidence }: any) => evidence.consultation?.prompt ?? []);

    expect(outcomes).toMatchObject({
      Retried: { changed: true, whatIf: { action: 'absorb', reason: 'Onward.', decidedBy: 'llm' } },
      Guarded: { changed: false, whatIf: { action: 'fail', reason: expect.stringContaining('absorb was refused') } },
      Asked: { whatIf: { action: 'ask' } },
    });
    // The release's prompts did not end with the shape of the answer.
    const sent = standIn.requests.splice(0).map(({ model, prompt }) => [model, prompt.split('\n\nAnswer with one')[0]]);
    expect(sent).toEqual(prompts.map((prompt) => ['claude-opus-5-5', prompt]));
    expect([prompts.length, whatIf!.usage.inputTokens > 0]).toEqual([2, true]);
  });

  test('a model with no key, or one that the API does not know, is an error', async () => {
    script = () => ({ error: { status: 404, message: 'model: nonesuch' } });

    await expect(replayFile(both, { model: 'claude-opus-5-5', env: {} })).rejects.toThrow('set ANTHROPIC_API_KEY');
    expect(await cli.unknot('replay', both, '--model', 'nonesuch')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/nonesuch gave no verdict/),
    });
  });
});

describe('explain', () => {
  test('draws a cycle and scores its candidates', async () => {
    const { stdout } = await cli.unknot('explain', both, '1');

    expect(stdout).toMatch(/^d1: preempt for "t0", decided by a rule/);
    expect(stdout).toMatch(/┌─▶ "t0"\n.*waits for the lock "r1", held by "t1"\n.*"t1"\n.*"r0", held by "t0"/);
    expect(stdout).toMatch(/▶ +t0 +1 +1 +#1 .*\n +t1 +5 +5 +#2/);
    expect(stdout).toMatch(/What happened next[^]*"t1" got "r0"[^]*"t0" was done[^]*ended as completed/);
    expect(stdout).not.toContain('d2');
  });

  test('names the decisions that there are, when asked for another', async () => {
    await expect(explainFile(both, 'd9')).rejects.toThrow('no decision "d9". The mission has "d1", "d2"');
  });

  test('shows the chain to the first failure, the call to the model, and the guard that overruled it', async () => {
    const { stdout } = await cli.unknot('explain', savedFile('dependencies'));

    expect(stdout).toMatch(
      /"Asked" is blocked\n +└─ depends on "Guarded".*\n +└─ depends on "Tests".*the service is down/,
    );
    expect(stdout).toMatch(
      /Overruled by a guard\n +Proposed by the model: absorb.*\n +Refused: "Guarded" requires "Tests"/,
    );
    expect(stdout).toMatch(
      /claude-[\w-]+: \d+ tokens in, \d+ out[^]*│ You supervise a mission[^]*Answer:\n +│ \{"action":"retry"/,
    );
    expect(stdout).toContain('absorb for "Asked", decided by a person (on-call)');
  });

  test("keeps a task's name as text in the terminal and in Mermaid", async () => {
    const file = await tampered(both, (records) =>
      mapText(records, (text) => (text === 'Fetch' ? '"]<img>\u001b[2J' : text)),
    );
    const [text, chart] = await Promise.all([cli.unknot('explain', file), cli.unknot('explain', file, '--mermaid')]);

    expect(text.stdout).toContain('<img>\\u001b[2J');
    expect(chart.stdout).toMatch(/^flowchart LR\n[^]*n0_0 -->\|"lock r1"\| n0_1/);
    expect(chart.stdout).toContain('n1_1["#34;#93;#60;img#62;#27;#91;2J"]:::failed');
  });
});

describe('bad input', () => {
  const text = () => String(gunzipSync(readFileSync(both)));
  const history = () => JSON.stringify({ events: eventsOf(readSaved(both).records, 'both-kinds') });

  test.each([
    ['cut in a line', () => text().slice(0, 30_000), /line \d+, is cut off or damaged/],
    ['cut between lines', () => text().split('\n').slice(0, 3).join('\n'), /cut off.*ends after line 3/],
    ['cut while compressed', () => readFileSync(both).subarray(0, 9000), /cut off/],
    ['cut, from the Web UI', () => history().slice(0, 5000), /cut off/],
    ['empty', () => '', /is empty/],
    ['not JSON', () => 'tasks: []', /is neither a file from "unknot export" nor/],
    ['other JSON', () => '{"name": "package"}', /is neither/],
    ['a list of other events', () => '{"events": [{"name": "click"}]}', /no history that Temporal can read/],
    ['a history with no events', () => '{"events": []}', /does not begin with the start/],
    [
      "another program's history",
      () => history().replace('missionWorkflow', 'checkout'),
      /"checkout", which is not one of/,
    ],
    ['from a newer version', () => text().replace('"version":1', '"version":2'), /newer Unknot.*version 2/],
  ])('a file that is %s is refused with the cause', async (_what, content, cause) => {
    await expect(replayFile(fileWith(content()))).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(cause),
    });
  });

  test.each([
    [['replay', 'absent.json'], /Cannot read absent.json/],
    [['replay', 'nobody'], /There is no mission "nobody"/],
    [['explain', 'nobody'], /There is no mission "nobody"/],
    [['export', 'nobody', '--out', 'x.json'], /There is no mission "nobody"/],
    [['delete', 'nobody'], /There is no mission "nobody"/],
    [['replay', 'x.json', '--victim-strategy', 'oldest'], /Allowed choices are priority-based/],
  ])('%j exits with 2, and writes nothing', async (args, cause) => {
    expect(await cli.unknot(...args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(cause) });
    expect(readdirSync(cli.folder)).toEqual([]);
  });
});
