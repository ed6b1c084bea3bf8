import type { ResumePreview } from '../client/resume';
import type { MissionReport } from '../core/events/views';
import { oneLine, plural, quoteList, shellWord } from '../core/text';
import { digestOf } from '../spec/origin';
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

/** For a command that carries a mission on as it was read. */
export function tellIfChanged({ missionId, file }: MissionReport, path: string): void {
  const digest = digestOf(path);
  if (!file?.digest || !digest || digest === file.digest) return;
  const command = `unknot resume ${shellWord(missionId)} ${shellWord(path)}`;
  tell(`${path} has changed since the mission read it, and the changes do not apply. To apply them: ${command}`);
}
