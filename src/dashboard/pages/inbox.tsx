import { useRef, type ReactNode } from 'react';
import { missionPath, useApi } from '../data/api';
import { useProject, useStamp, type Overview, type Summary } from '../data/project';
import { History, type LoggedEvent } from '../model/history';
import { CheckpointCard, RequestCard } from '../parts/request-card';
import { Fault, Pending } from '../parts/status';

/** A checkpoint pauses its mission and opens no request. */
function mayBeAtCheckpoint({ missions }: Overview): Summary[] {
  return (missions.data ?? []).filter(({ needsPerson, status }) => needsPerson && status === 'paused');
}

export function waitingCount(overview: Overview): number {
  const requests = overview.approvals.data ?? [];
  const asks = ({ missionId }: Summary): boolean => requests.some((request) => request.missionId === missionId);
  return requests.length + mayBeAtCheckpoint(overview).filter((mission) => !asks(mission)).length;
}

export function Inbox(overview: Overview): ReactNode {
  const { data, error } = overview.approvals;
  const heading = useRef<HTMLHeadingElement>(null);
  // The answered card goes, and would take the focus with it.
  const onAnswered = (): void => heading.current?.focus();
  if (!data) return <Pending error={error} />;
  return (
    <main className="page narrow">
      <header className="page-head">
        <h1 ref={heading} tabIndex={-1}>
          Inbox
        </h1>
      </header>
      <Fault error={error} />
      {data
        .toSorted((a, b) => a.requestedAt.localeCompare(b.requestedAt))
        .map((request) => (
          <RequestCard key={request.requestId} request={request} onAnswered={onAnswered} />
        ))}
      {mayBeAtCheckpoint(overview).map(({ missionId }) => (
        <Checkpoints key={missionId} missionId={missionId} onAnswered={onAnswered} />
      ))}
      {waitingCount(overview) === 0 && (
        <div className="card empty">
          <h2>Nothing waits for you</h2>
          <p>Approvals, escalations, checkpoints and deadlocks that need a person come here.</p>
        </div>
      )}
    </main>
  );
}

function Checkpoints({ missionId, onAnswered }: { missionId: string; onAnswered: () => void }): ReactNode {
  const path = `${missionPath(useProject().project, missionId)}/events?filter=checkpoint:*`;
  const history = new History();
  useApi<LoggedEvent[]>(path, { stamp: useStamp(/^checkpoint:/) }).data?.forEach((event) => history.add(event));
  return [...history.checkpoints].map(([name, checkpoint]) => (
    <CheckpointCard key={name} checkpoint={checkpoint} onAnswered={onAnswered} />
  ));
}
