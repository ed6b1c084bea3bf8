import { useState, type ReactNode } from 'react';
import { formatDuration } from '../../core/text';
import type { Overview, Summary } from '../data/project';
import { dateTime } from '../model/words';
import { useNow } from '../parts/clock';
import { List } from '../parts/list';
import { matches, Search } from '../parts/search';
import { Fault, MissionBadge, Pending } from '../parts/status';
import { go, linkTo } from '../route';
import { StartDialog } from './start-dialog';

export function Missions({ missions: { data, error } }: Pick<Overview, 'missions'>): ReactNode {
  const [search, setSearch] = useState('');
  const [isStarting, setIsStarting] = useState(false);
  const now = useNow(true);
  if (!data) return <Pending error={error} />;
  const none = (
    <>
      <h2>No missions yet</h2>
      <p>
        Write one with <code>unknot init</code> and start it with <code>unknot run</code>. It shows here at once.
      </p>
    </>
  );
  return (
    <main className="page">
      <section className="fill">
        <header className="page-head">
          <h1>Missions</h1>
          <div className="buttons">
            <Search label="Filter missions" value={search} onChange={setSearch} />
            <button className="primary" onClick={() => setIsStarting(true)}>
              Start a mission…
            </button>
          </div>
        </header>
        <Fault error={error} />
        <div className="card fill missions">
          <div className="row heading" aria-hidden>
            <span>Mission</span>
            <span>Status</span>
            <span>Started</span>
            <span className="number">Time</span>
          </div>
          <List
            label="Missions"
            items={data.filter(({ name, missionId, status }) => matches(search, name, missionId, status))}
            rowHeight={56}
            onOpen={({ missionId }) => go(linkTo({ mission: missionId }))}
            empty={data.length > 0 ? 'No mission matches.' : none}
          >
            {(mission) => <MissionRow mission={mission} now={now} />}
          </List>
        </div>
      </section>
      {isStarting && <StartDialog onClose={() => setIsStarting(false)} />}
    </main>
  );
}

function MissionRow({ mission, now }: { mission: Summary; now: number }): ReactNode {
  const { name, missionId, status, needsPerson, startedAt, endedAt } = mission;
  const elapsed = Math.max(0, (endedAt ? Date.parse(endedAt) : now) - Date.parse(startedAt));
  return (
    <>
      <span className="two-lines">
        <strong>{name}</strong>
        {missionId !== name && <small>{missionId}</small>}
      </span>
      <span>
        <MissionBadge status={status} /> {needsPerson && <span className="badge asking">Needs a person</span>}
      </span>
      <span className="muted">{status !== 'draft' && dateTime(startedAt)}</span>
      <span className="muted number">{status !== 'draft' && formatDuration(elapsed)}</span>
    </>
  );
}
