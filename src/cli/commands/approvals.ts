import { connected, type JsonOption } from '../connected';
import { print, printJson } from '../output';
import { approvalText } from '../report-text';

export async function run(id: string | undefined, { json }: JsonOption): Promise<void> {
  const approvals = await connected((unknot) => unknot.approvals(id));
  if (json) printJson(approvals);
  else print(approvals.map(approvalText).join('\n\n') || 'No request waits for an answer.');
}
