import { useMemo, type ReactNode } from 'react';
import { failureText } from '../../core/summary/summary';
import { oneLine, plural } from '../../core/text';
import { endingOf, subjectOf } from '../model/words';
import { linkTo, linkWith } from '../route';
import type { MissionView } from './context';
import type { Spotlight } from './spotlight';

export function Notices({ mission, spotlight }: { mission: MissionView; spotlight?: Spotlight }): ReactNode {
  const { report, history, isRunning } = mission;
  const waiting = isRunning ? report.approvals.length + history.checkpoints.size : 0;
  const failure = useMemo(() => failureText(report), [report]);
  return (
    <>
      {failure && <p className="strip failed">{oneLine(failure, 400)}</p>}
      {waiting > 0 && (
        <p className="strip asking">
          This mission has {plural(waiting, 'request')} for a person.{' '}
          <a href={linkTo({ page: 'inbox' })}>Answer in the inbox</a>
        </p>
      )}
      <div role="status">
        {spotlight && (
          <p className={`toast ${spotlight.isOver ? 'done' : 'failed'}`}>
            <strong>{subjectOf(spotlight.deadlock)}</strong>
            {spotlight.isOver && endingOf(spotlight.deadlock)}
            <a href={linkWith({ tab: 'waits', deadlock: String(spotlight.deadlock.number) })}>Show</a>
          </p>
        )}
      </div>
    </>
  );
}
