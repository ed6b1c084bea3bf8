// `approve`, `reject` and `revise`.
import type { Command } from 'commander';
import { splitRequestId, type ApprovalAnswer } from '../../core/approvals';
import { connected, currentUser, remindOfWorker, type JsonOption } from '../connected';
import { print, printJson } from '../output';

export function run(requestId: string, options: JsonOption & { feedback?: string }, command: Command): Promise<void> {
  const ruling = command.name() as ApprovalAnswer['ruling'];
  return connected(async (unknot) => {
    await unknot.answer({ requestId, ruling, feedback: options.feedback, by: currentUser() });
    const status = { approve: 'approved', reject: 'rejected', revise: 'revised' }[ruling];
    if (options.json) printJson({ requestId, status });
    else print(`Request ${requestId} was ${status}.`);
    await remindOfWorker(unknot, splitRequestId(requestId)!.missionId);
  });
}
