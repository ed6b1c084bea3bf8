import { useState, type ReactNode } from 'react';
import { projectPath, useAction, useApi } from '../data/api';
import { useProject } from '../data/project';
import { dateTime } from '../model/words';
import { Dialog, DialogActions } from '../parts/dialog';
import { Facts } from '../parts/facts';
import { FileFields, type FileChoice } from '../parts/file-fields';
import { Fault, Pending } from '../parts/status';
import { linkTo } from '../route';

const INTERVAL = 10_000;
const TONES = { active: 'done', paused: 'asking', finished: 'pending' };

interface Schedule {
  scheduleId: string;
  name: string;
  expression: string;
  timezone: string;
  status: keyof typeof TONES;
  nextRunAt?: string;
  recentRuns: { missionId: string; scheduledAt: string }[];
}

export function Schedules(): ReactNode {
  const path = `${projectPath(useProject().project)}/schedules`;
  const { data, error } = useApi<Schedule[]>(path, { every: INTERVAL });
  const [isAdding, setIsAdding] = useState(false);
  if (!data) return <Pending error={error} />;
  return (
    <main className="page narrow">
      <header className="page-head">
        <h1>Schedules</h1>
        <button className="primary" onClick={() => setIsAdding(true)}>
          New schedule…
        </button>
      </header>
      <Fault error={error} />
      {data.map((schedule) => (
        <ScheduleCard
          key={schedule.scheduleId}
          schedule={schedule}
          path={`${path}/${encodeURIComponent(schedule.scheduleId)}`}
        />
      ))}
      {data.length === 0 && (
        <div className="card empty">
          <h2>No schedules yet</h2>
          <p>A schedule starts a mission by the clock, such as every night.</p>
        </div>
      )}
      {isAdding && <NewSchedule path={path} onClose={() => setIsAdding(false)} />}
    </main>
  );
}

function ScheduleCard({ schedule, path }: { schedule: Schedule; path: string }): ReactNode {
  const { scheduleId, name, expression, timezone, status, nextRunAt, recentRuns } = schedule;
  const { mutate, error, isPending } = useAction();
  const [asksToDelete, setAsksToDelete] = useState(false);
  const last = recentRuns.at(-1);
  return (
    <article className="card request" aria-label={`Schedule ${scheduleId}`}>
      <header>
        <h2>{name}</h2>
        <span>
          <span className={`badge capital ${TONES[status]}`}>{status}</span>
        </span>
      </header>
      <Facts
        of={{
          When: (
            <>
              <code className="inset">{expression}</code> in {timezone}
            </>
          ),
          'Next run': nextRunAt && status === 'active' && `${dateTime(nextRunAt)}, your time`,
          'Last run': last && <a href={linkTo({ mission: last.missionId })}>{dateTime(last.scheduledAt)}</a>,
          Id: scheduleId,
        }}
      />
      <fieldset className="buttons" disabled={isPending}>
        {status === 'active' && <button onClick={() => mutate({ path: `${path}/pause` })}>Pause</button>}
        {status === 'paused' && <button onClick={() => mutate({ path: `${path}/resume` })}>Resume</button>}
        <button onClick={() => setAsksToDelete(true)}>Delete…</button>
      </fieldset>
      <Fault error={error} />
      {asksToDelete && (
        <Dialog title="Delete this schedule?" onClose={() => setAsksToDelete(false)}>
          <p>It starts no more missions. Those that it has started stay.</p>
          <div className="buttons">
            <button>Keep it</button>
            <button className="danger" onClick={() => mutate({ path, method: 'DELETE' })}>
              Delete the schedule
            </button>
          </div>
        </Dialog>
      )}
    </article>
  );
}

function NewSchedule({ path, onClose }: { path: string; onClose: () => void }): ReactNode {
  const [choice, setChoice] = useState<FileChoice>({});
  const [cron, setCron] = useState('0 22 * * *');
  const [timezone, setTimezone] = useState(Intl.DateTimeFormat().resolvedOptions().timeZone);
  const { mutate, error, isPending } = useAction(onClose);
  return (
    <Dialog title="New schedule" onClose={onClose}>
      <FileFields choice={choice} onChange={setChoice} none="Choose a file" />
      <label className="field">
        When, as cron
        <input value={cron} onChange={({ target }) => setCron(target.value)} />
        <small>Minute, hour, day, month and weekday. "0 22 * * 1-5" is 22:00 from Monday to Friday.</small>
      </label>
      <label className="field">
        Time zone
        <input value={timezone} onChange={({ target }) => setTimezone(target.value)} />
      </label>
      <Fault error={error} />
      <DialogActions
        label="Create"
        isReady={choice.file !== undefined && !isPending}
        onAct={() => mutate({ path, body: { ...choice, cron, timezone } })}
        onClose={onClose}
      />
    </Dialog>
  );
}
