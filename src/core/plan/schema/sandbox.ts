import { z } from 'zod';
import { hostRuleFault } from '../../sandbox/hosts';
import { nonBlank } from './text';

const path = nonBlank.max(4096).regex(/^[^*?[\]\0]*$/, 'must name one file or folder; a sandbox takes no patterns');
const host = nonBlank.max(260).superRefine((rule, context) => {
  const message = hostRuleFault(rule);
  if (message) context.addIssue({ code: 'custom', message });
});

// prettier-ignore
const listsSchema = z.strictObject({
  write: z.array(path).max(200).optional().describe("Further paths that it may write, from the task's folder or from ~."),
  hide: z.array(path).max(200).optional().describe('Further paths that it may not read.'),
  network: z.array(host).max(200).optional().describe('Hosts that it may reach: example.com, *.example.com, localhost:5432, or * for all names.'),
});

export const sandboxSchema = z
  .union([z.boolean(), listsSchema], 'must be true, false, or a mapping with the lists write, hide and network')
  .describe('Confines commands and agents to their own folder, with no network and no credentials.');
export type SandboxSetting = z.output<typeof sandboxSchema>;
