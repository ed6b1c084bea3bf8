import { useState, type ReactNode } from 'react';
import { formatDuration } from '../../core/text';
import { tokensOf } from '../../core/usage';
import { useAction } from '../data/api';
import { count, money, phaseOf, type Phase } from '../model/words';
import { useNow } from '../parts/clock';
import { Dialog } from '../parts/dialog';
import { Fault, MissionBadge } from '../parts/status';
import { TemporalLink } from '../parts/temporal-link';
import type { MissionView } from './context';
import { ResumeDialog } from './resume-dialog';

const FILLED: Phase[] = ['done', 'skipped', 'failed', 'asking', 'running'];

export function MissionHeader({ mission }: { mission: MissionView }): ReactNode {
  const { path, report, tasks, history, isRunning } = mission;
  const { name, missionId, startedAt, endedAt, usage } = report;
  const status = isRunning || endedAt === undefined ? (history.status ?? report.status) : report.status;
  const now = useNow(isRunning);
  const elapsed = Math.max(0, (endedAt ? Date.parse(endedAt) : now) - Date.parse(startedAt));
  const phases = Map.groupBy(tasks, phaseOf);
  const inPhase = (phase: Phase): number => phases.get(phase)?.length ?? 0;
  const { mutate, error, isPending } = useAction();
  const steer = (action: string) => () => mutate({ path: `${path}/${action}` });
  const [isCorrecting, setIsCorrecting] = useState(false);
  const [asksToCancel, setAsksToCancel] = useState(false);

  return (
    <header className="mission-head">
      <div className="two-lines">
        <div className="line">
          <h1>{name}</h1>
          <MissionBadge status={status} />
        </div>
        {missionId !== name && <small>{missionId}</small>}
      </div>
      <div className="progress">
        <div className="line muted">
          <span>
            <strong>{count(inPhase('done'))}</strong> of {count(tasks.length)} done
            {inPhase('skipped') > 0 && `, ${count(inPhase('skipped'))} skipped`}
          </span>
          {status !== 'draft' && <span>{formatDuration(elapsed)}</span>}
          {tokensOf(usage) > 0 && <span>{money(usage)}</span>}
        </div>
        <div className="bar" aria-hidden>
          {FILLED.map((phase) => (
            <i key={phase} className={phase} style={{ width: `${(100 * inPhase(phase)) / tasks.length}%` }} />
          ))}
        </div>
      </div>
      <fieldset className="buttons" disabled={isPending}>
        {status === 'draft' && (
          <button className="primary" onClick={steer('start')}>
            Start
          </button>
        )}
        {status === 'active' && <button onClick={steer('pause')}>Pause</button>}
        {['paused', 'failed', 'cancelled'].includes(status) && <button onClick={steer('resume')}>Resume</button>}
        {status !== 'draft' && status !== 'active' && (
          <button onClick={() => setIsCorrecting(true)}>Resume with changes…</button>
        )}
        {isRunning && <button onClick={() => setAsksToCancel(true)}>Cancel…</button>}
        {status !== 'draft' && <TemporalLink workflowId={missionId}>Temporal</TemporalLink>}
      </fieldset>
      <Fault error={error} />
      {isCorrecting && <ResumeDialog mission={mission} onClose={() => setIsCorrecting(false)} />}
      {asksToCancel && (
        <Dialog title="Cancel this mission?" onClose={() => setAsksToCancel(false)}>
          <p>
            Its running tasks are stopped, and its clean-up runs, unless this is the second cancel. Resuming it later
            runs what is not done.
          </p>
          <div className="buttons">
            <button>Keep it running</button>
            <button className="danger" onClick={steer('cancel')}>
              Cancel the mission
            </button>
          </div>
        </Dialog>
      )}
    </header>
  );
}
