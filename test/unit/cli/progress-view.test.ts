import { PassThrough } from 'node:stream';
import { progressView, type ProgressView } from '../../../src/cli/progress-view';
import { NO_USAGE } from '../../../src/core/usage';
import { until } from '../../support/until';

let view: ProgressView;
let written: string;
const terminal = Object.assign(new PassThrough(), { isTTY: true, columns: 100, rows: 24 });
terminal.on('data', (text) => (written += text));
const readUsage = jest.fn(async () => ({ ...NO_USAGE, costUsd: 0.25 }));

function watch(task: object) {
  written = '';
  readUsage.mockClear();
  jest.spyOn(process, 'stderr', 'get').mockReturnValue(terminal as any);
  jest.replaceProperty(process, 'env', { TERM: 'xterm' });
  view = progressView(Infinity, () => 'x'.repeat(60), readUsage);
  const data = { task: { id: 'A', status: 'in_progress', attempts: 1, requires: [], dependsOn: [], ...task } };
  view.show({ event: 'task:transition', ts: new Date().toISOString(), data } as any);
}
afterEach(() => {
  view.close();
  jest.restoreAllMocks();
});

test("the live view shows the cost of an agent's work", async () => {
  watch({ assignTo: 'coder' });
  await until(() => written.includes('0 of 1 done, $0.25'), 'the cost');
});

test('it shows a line of output, asks no cost of a command, and erases the rows that a resize has wrapped', async () => {
  watch({});
  await until(() => written.includes('x'.repeat(60)), 'the output');
  Object.assign(terminal, { columns: 30 }).emit('resize');
  await until(() => written.includes('\x1b[2A\x1b[J'), 'two more rows to be erased');
  expect(readUsage).not.toHaveBeenCalled();
});
