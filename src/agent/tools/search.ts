import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { Worker } from 'node:worker_threads';
import { z } from 'zod';
import { causeOf } from '../../core/errors';
import { formatDuration } from '../../core/text';
import { setAwakeTimeout } from '../../system/awake-clock';
import { packageFile } from '../../system/package-files';
import { locate } from './fence';
import type { Search } from './search-thread';
import { systemText } from './system-text';
import { defineTool, OUTPUT_ROOM, ToolError, type ToolContext, type ToolOutcome } from './tool';

const TIME_LIMIT = 10_000;
const SKIPPED = 'Passes over .git and node_modules unless you name them, and follows no links.';

const filePattern = systemText.refine(
  (pattern) => !/(^|[{,(|])\/|\.\.(\/|$)/.test(pattern),
  'A pattern stays below path: it may not start with / or hold ..',
);

export const glob = defineTool({
  name: 'glob',
  description: `Find files by a pattern such as src/**/*.ts. ${SKIPPED}`,
  input: z.strictObject({
    pattern: filePattern,
    path: systemText.optional().describe('The folder to search; by default the working folder'),
  }),
  run: ({ pattern, path }, context) => search(path, { files: pattern }, context),
});

export const grep = defineTool({
  name: 'grep',
  description: `Find the lines of text files that match a regular expression, as file:line:text. ${SKIPPED}`,
  input: z.strictObject({
    pattern: z.string().min(1).describe('A JavaScript regular expression'),
    path: systemText.optional().describe('The file or folder to search; by default the working folder'),
    glob: filePattern.optional().describe('Search only these files, such as *.ts'),
    ignore_case: z.boolean().optional(),
  }),
  run({ pattern, path, glob = '*', ignore_case }, context) {
    const files = glob.includes('/') ? glob : `**/${glob}`;
    return search(path, { files, lines: { pattern, flags: ignore_case ? 'i' : '' } }, context);
  },
});

/** In a thread, because a pattern can take years to match and only a thread can be stopped in the middle of one. */
async function search(path = '.', query: Pick<Search, 'files' | 'lines'>, context: ToolContext): Promise<ToolOutcome> {
  const { step } = context;
  const { real, fence } = await locate(path, context);
  const isFolder = (await stat(real)).isDirectory();
  const thread = new Worker(packageFile('dist/src/agent/tools/search-thread.js'), {
    workerData: { ...query, start: real, isFolder, fence, secrets: step.secrets, room: OUTPUT_ROOM } satisfies Search,
    resourceLimits: { maxOldGenerationSizeMb: 256 },
  });
  const tooSlow = `The search was stopped after ${formatDuration(TIME_LIMIT)}. Use a simpler pattern or fewer files.`;
  const timer = setAwakeTimeout(() => thread.emit('error', new Error(tooSlow)), TIME_LIMIT);
  try {
    const [text] = await once(thread, 'message', { signal: step.signal });
    return { text };
  } catch (error) {
    if (step.signal.aborted) return { text: 'Stopped.', isError: true, stop: step.outOfTime('A search was running.') };
    throw new ToolError(causeOf(error));
  } finally {
    timer.clear();
    await thread.on('error', () => undefined).terminate();
  }
}
