import { access, constants } from 'node:fs/promises';
import { z } from 'zod';
import { FILE_LOCK } from '../../core/requests';
import type { ToolCall } from '../../models';
import { once } from '../../host/idempotent-step';
import { locate } from './fence';
import { hashOf, loadFile, MAX_FILE_BYTES, replaceFile } from './file-content';
import { systemText } from './system-text';
import { defineTool, ToolError, type ToolContext, type ToolOutcome } from './tool';

const writeInput = z.strictObject({ path: systemText, content: z.string() });

export const write = defineTool({
  name: 'write',
  description: 'Create a file, with any folders that it needs, or replace all that a file holds.',
  input: writeInput,
  run: ({ path, content }, context) => change(path, context, () => Buffer.from(content)),
});

const editInput = z.strictObject({
  path: systemText,
  old_string: z.string().min(1).describe('The exact text to replace, without the line numbers that read shows'),
  new_string: z.string(),
  replace_all: z.boolean().optional().describe('Replace every occurrence. Otherwise there must be exactly one'),
});

export const edit = defineTool({
  name: 'edit',
  description: 'Replace a piece of text in a file.',
  input: editInput,
  run: (input, context) => change(input.path, context, (bytes) => replaceIn(bytes, input)),
});

/** What a call of `write` or `edit` made of a file that held `before`. */
export function writtenBy({ name, input }: ToolCall, before: Buffer | undefined): Buffer {
  return name === write.name ? Buffer.from(writeInput.parse(input).content) : replaceIn(before, editInput.parse(input));
}

async function change(
  path: string,
  context: ToolContext,
  transform: (bytes: Buffer | undefined) => Buffer,
): Promise<ToolOutcome> {
  const { step, locks, reply, seen } = context;
  const { host, attempt } = step;
  const { real } = await locate(path, context, 'write');
  const lock = FILE_LOCK + real;
  if (attempt.settings.workspace === 'shared' && !locks.includes(lock)) {
    if (!reply) return { request: { type: 'acquire', name: lock, mode: 'exclusive', count: 1 } };
    if (!reply.ok) throw new ToolError(`${path} was not changed, since you did not get its lock. ${reply.text}`);
  }

  const file = await loadFile(real);
  const now = hashOf(file?.bytes);
  const changed = new ToolError(`${path} has changed since you read it. Read it again, and then make your change.`);
  // The plan is stored before the file is touched, so a try after a crash can tell whether it was carried out.
  const plan = await once(host, attempt.missionId, `${step.key}/plan`, async () => {
    if (now !== (seen.get(real) ?? now)) throw changed;
    if (file) await access(real, constants.W_OK);
    const to = hashOf(transform(file?.bytes));
    const before = file && { content: await host.blobs.put(attempt.missionId, file.bytes), mode: file.mode };
    return { from: now, to, before };
  });
  if (now !== plan.to) {
    if (now !== plan.from) throw changed;
    if (step.signal.aborted)
      return { text: 'Not run.', isError: true, stop: step.outOfTime(`${path} was not written.`) };
    await replaceFile(real, transform(file?.bytes), file?.mode);
  }
  return {
    text: `${plan.before ? 'Changed' : 'Created'} ${path}.`,
    saw: { path: real, hash: plan.to },
    wrote: { path: real, before: plan.before },
  };
}

/** Works on bytes, read as Latin-1, so that the rest of the file stays as it is whatever its encoding. */
function replaceIn(bytes: Buffer | undefined, input: z.output<typeof editInput>): Buffer {
  if (!bytes) throw new ToolError(`${input.path} does not exist. Create it with write.`);
  const content = bytes.toString('latin1');
  const raw = (text: string): string => Buffer.from(text).toString('latin1');
  // `read` shows no carriage returns, so the agent gives none.
  const withCrlf = (text: string): string => raw(text).replace(/\r?\n/g, '\r\n');
  const encode = content.includes('\r\n') && content.includes(withCrlf(input.old_string)) ? withCrlf : raw;

  const parts = content.split(encode(input.old_string));
  const count = parts.length - 1;
  if (count === 0) throw new ToolError(`old_string is not in ${input.path}. Read the file, and copy the text exactly.`);
  if (count > 1 && !input.replace_all) {
    throw new ToolError(`old_string is in ${input.path} ${count} times. Give more of its context, or set replace_all.`);
  }
  const replacement = encode(input.new_string);
  if (bytes.length + count * (replacement.length - encode(input.old_string).length) > MAX_FILE_BYTES) {
    throw new ToolError(`That would make ${input.path} larger than 10 MB, too large for the file tools.`);
  }
  return Buffer.from(parts.join(replacement), 'latin1');
}
