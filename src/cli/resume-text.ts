import { relative } from 'node:path';
import type { ResumePreview } from '../client/resume';
import type { MissionMemo } from '../core/mission/records';
import { oneLine, plural, quoteList, shellWord } from '../core/text';
import { locateMission } from '../feed/locate';
import { digestOf } from '../spec/origin';
import { translatorFor } from '../system/moves';
import type { Session } from '../worker/session';
import { missingCommits } from '../worktree/missing-commits';
import { tell } from './output';

const MAX_LISTED = 40;

export function previewText({ willRun, willAsk, added, changed, removed, kept, notices }: ResumePreview): string {
  const remarks: [Set<string>, string][] = [
    [new Set(added), 'new'],
    [new Set(changed), 'changed'],
    [new Set(willAsk), 'has side effects, so a person is asked first'],
  ];
  const lines = willRun.slice(0, MAX_LISTED).map((id) => {
    const said = remarks.filter(([ids]) => ids.has(id)).map(([, remark]) => remark);
    return `  ${oneLine(id, 200)}${said.length > 0 ? ` (${said.join('; ')})` : ''}`;
  });
  return [
    willRun.length > 0 ? 'Will run:' : 'Nothing will run.',
    ...lines,
    willRun.length > MAX_LISTED && `  and ${willRun.length - MAX_LISTED} more; --json lists all`,
    removed.length > 0 && `Removed: ${oneLine(quoteList(removed, 20), 1000)}.`,
    kept > 0 && `Kept: ${plural(kept, 'finished task')}.`,
    ...notices.map((notice) => oneLine(notice, 2000)),
  ]
    .filter(Boolean)
    .join('\n');
}

/** For a command that carries a mission on as it was read. By default `given` is the file from which that was. */
export async function tellIfChanged(session: Session, missionId: string, given?: string): Promise<void> {
  const { archive, workflow } = await locateMission(session, missionId);
  const origin = archive ? archive.state?.saved.data.plan.origin : (workflow.memo as MissionMemo | undefined)?.origin;
  if (!origin?.digest) return;
  const path = given ?? relative(process.cwd(), translatorFor(session.home, missionId)?.(origin.file) ?? origin.file);
  if ((digestOf(path) ?? origin.digest) === origin.digest) return;
  const command = `unknot resume ${shellWord(missionId)} ${shellWord(path)}`;
  tell(`${path} has changed since the mission read it, and the changes do not apply. To apply them: ${command}`);
}

/** Someone who has mended the code expects the failed task to see that. */
export async function tellIfBehind(session: Session, missionId: string): Promise<void> {
  const report = (await locateMission(session, missionId)).archive?.report;
  const count = report?.status === 'failed' ? await missingCommits(report, session.env) : 0;
  if (count === 0) return;
  tell(
    `Tasks start from the branch ${report!.branch}, which lacks ${plural(count, 'commit')} of your checkout. ` +
      `If they need that work, run this while the mission is stopped, and resume again:\n` +
      `  git switch ${shellWord(report!.branch!)} && git merge --no-edit - && git switch -`,
  );
}
