import type { ReactNode } from 'react';
import type { MissionStatus } from '../../core/events/views';
import { PHASE_NAMES, type Phase } from '../model/words';

/** Each phase has a shape of its own, so that none is told by colour alone. */
const SHAPES: Record<Phase, string> = {
  pending: '',
  running: 'M8 4.800a3.200 3.200 0 1 0 0 6.400a3.200 3.200 0 0 0 0-6.400',
  asking: 'M8 4.500v4M8 11.300v.1',
  done: 'm5 8.200 2.200 2.200L11 6',
  skipped: 'M5 8h6',
  failed: 'm5.700 5.700 4.600 4.600m0-4.600-4.600 4.600',
};

export function PhaseMark({ phase }: { phase: Phase }): ReactNode {
  return (
    <svg className={`mark ${phase}`} viewBox="0 0 16 16" role="img" aria-label={PHASE_NAMES[phase]}>
      <circle cx="8" cy="8" r="6.750" />
      <path d={SHAPES[phase]} />
    </svg>
  );
}

const MISSION_TONES: Record<MissionStatus, Phase> = {
  draft: 'pending',
  active: 'running',
  paused: 'asking',
  completed: 'done',
  failed: 'failed',
  cancelled: 'pending',
};

export function MissionBadge({ status }: { status: MissionStatus }): ReactNode {
  return <span className={`badge capital ${MISSION_TONES[status]}`}>{status}</span>;
}

export function Fault({ error }: { error: Error | string | null | undefined }): ReactNode {
  if (!error) return null;
  return (
    <p className="notice failed" role="alert">
      {typeof error === 'string' ? error : error.message}
    </p>
  );
}

/** For the time before an answer. */
export function Pending({ error }: { error: Error | string | null | undefined }): ReactNode {
  return <div className="empty">{error ? <Fault error={error} /> : 'Loading…'}</div>;
}
