import type { ReactNode } from 'react';
import type { LockOrder, ProjectLocksView } from '../../core/events/views';
import { formatDuration, plural } from '../../core/text';
import { projectPath, useApi } from '../data/api';
import { useProject, useStamp } from '../data/project';
import { useNow } from '../parts/clock';
import { Fault, Pending } from '../parts/status';
import { linkTo } from '../route';

type Lock = ProjectLocksView['locks'][number];

/** A place in a queue can change with no event here, as when its mission is terminated. */
const INTERVAL = 60_000;

export function Locks(): ReactNode {
  const path = `${projectPath(useProject().project)}/locks`;
  const stamp = useStamp(/^(resource:|task:transition|mission:)/);
  const { data, error } = useApi<ProjectLocksView>(path, { stamp, every: INTERVAL });
  const inversions = useApi<LockOrder[][]>(`${path}/order`, { stamp: useStamp(/^mission:completed/) }).data ?? [];
  if (!data) return <Pending error={error} />;
  return (
    <main className="page narrow">
      <header className="page-head">
        <h1>Locks</h1>
      </header>
      <Fault error={error} />
      {data.locks.map((lock) => (
        <LockCard key={lock.name} lock={lock} />
      ))}
      {data.locks.length === 0 && (
        <div className="card empty">
          <h2>{data.isRebuilding ? 'The locks are being rebuilt from the missions' : 'No shared lock is in use'}</h2>
          <p>
            Missions share a resource that has <code>scope: project</code>. Its holders and its queue show here.
          </p>
        </div>
      )}
      {inversions.map((pair) => (
        <Inversion key={JSON.stringify(pair)} pair={pair} />
      ))}
    </main>
  );
}

function LockCard({ lock: { name, capacity, holders, queue } }: { lock: Lock }): ReactNode {
  const now = useNow(queue.length > 0);
  const waited = (since: string): string => formatDuration(Math.max(0, now - Date.parse(since)));
  const rows = [
    ...holders.map((entry) => ({ ...entry, tone: 'done', state: 'Holds' })),
    ...queue.map((entry, index) => ({
      ...entry,
      tone: 'asking',
      state: `${queue.length > 1 ? `#${index + 1} ` : ''}Waits ${waited(entry.since)}`,
    })),
  ];
  return (
    <section className="card lock" aria-label={name}>
      <h2>
        {name} <small className="muted">capacity {capacity}</small>
      </h2>
      <table>
        <tbody>
          {rows.map(({ missionId, taskId, mode, count, tone, state }) => (
            <tr key={JSON.stringify([missionId, taskId, tone])}>
              <td>
                <TaskOf missionId={missionId} taskId={taskId} />
              </td>
              <td className="muted">{mode === 'shared' ? 'shared' : capacity > 1 && plural(count, 'unit')}</td>
              <td>
                <span className={`badge ${tone}`}>{state}</span>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function Inversion({ pair }: { pair: LockOrder[] }): ReactNode {
  return (
    <section className="card lock">
      <h2>
        {pair[0]!.first.name} and {pair[0]!.second.name} <span className="badge asking">Taken in both orders</span>
      </h2>
      {pair.map(({ missionId, taskId, first, second }) => (
        <p key={first.name}>
          <TaskOf missionId={missionId} taskId={taskId} /> asked for <code>{second.name}</code> after{' '}
          <code>{first.name}</code>
        </p>
      ))}
    </section>
  );
}

function TaskOf({ missionId, taskId }: { missionId: string; taskId: string }): ReactNode {
  return (
    <>
      <a href={linkTo({ mission: missionId, tab: 'waits', task: taskId })}>{taskId}</a>{' '}
      <span className="muted">of {missionId}</span>
    </>
  );
}
