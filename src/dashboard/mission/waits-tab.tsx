import { useState, type ReactNode } from 'react';
import { plural } from '../../core/text';
import { useApi } from '../data/api';
import { WaitGraph } from '../graphs/wait-graph';
import { isDecided, type Deadlock } from '../model/history';
import { deadlockScene, liveScene, type Waits } from '../model/scene';
import { clockTime, endingOf, subjectOf } from '../model/words';
import { List } from '../parts/list';
import { useShortcuts } from '../parts/shortcuts';
import { Fault } from '../parts/status';
import { decisionLink, go, linkWith, useRoute } from '../route';
import type { MissionView } from './context';
import type { Spotlight } from './spotlight';

/** A wait for a subtask or an answer begins with no event. */
const WAITS_INTERVAL = 2000;
const NO_WAITS: Waits = { edges: [], cycles: [], tasks: [] };

export function deadlockLink(deadlock: Deadlock | undefined): string {
  const decision = deadlock?.outcomes[0]?.decisionId;
  return linkWith({ tab: 'waits', deadlock: deadlock && String(deadlock.number), decision, task: undefined });
}

export function WaitsTab({ mission, spotlight }: { mission: MissionView; spotlight?: Spotlight }): ReactNode {
  const { history, isRunning } = mission;
  const { deadlocks } = history;
  // Nothing waits in a mission that has ended, so its last deadlock is what there is to see.
  const chosen = deadlocks[Number(useRoute().deadlock) - 1] ?? (isRunning || spotlight ? undefined : deadlocks.at(-1));
  const place = chosen?.number ?? deadlocks.length + 1;
  useShortcuts({
    '[': () => go(deadlockLink(deadlocks[Math.max(0, place - 2)])),
    ']': () => go(deadlockLink(deadlocks[place] ?? (isRunning ? undefined : chosen))),
  });

  return (
    <>
      <section className="rail">
        <h2 className="toolbar">Deadlocks</h2>
        <List
          label="Deadlocks"
          items={[...(isRunning ? [undefined] : []), ...deadlocks.toReversed()]}
          rowHeight={52}
          isSelected={(deadlock) => deadlock === chosen}
          onOpen={(deadlock) => go(deadlockLink(deadlock))}
          empty="This mission had none."
        >
          {(deadlock) => <DeadlockRow deadlock={deadlock} />}
        </List>
      </section>
      {chosen ? (
        <Past key={chosen.number} mission={mission} deadlock={chosen} />
      ) : spotlight ? (
        <Moment mission={mission} {...spotlight}>
          <span className="muted">Slowed down so that you can follow it</span>
        </Moment>
      ) : (
        <Now mission={mission} />
      )}
    </>
  );
}

function DeadlockRow({ deadlock }: { deadlock?: Deadlock }): ReactNode {
  return (
    <span className="two-lines">
      <strong>{deadlock ? subjectOf(deadlock) : 'Now'}</strong>
      <small>{deadlock ? `${clockTime(deadlock.at)} · ${endingOf(deadlock)}` : 'The live wait-for graph'}</small>
    </span>
  );
}

function Now({ mission: { path, version, isRunning, history } }: { mission: MissionView }): ReactNode {
  const { data, error } = useApi<Waits>(`${path}/waits`, { stamp: version, every: isRunning && WAITS_INTERVAL });
  const { task } = useRoute();
  const scene = liveScene(data ?? NO_WAITS);
  return (
    <div className="fill">
      <div className="caption">
        <span className={`badge ${scene.rings.length > 0 ? 'failed' : 'pending'}`}>
          {scene.rings.length > 0 ? plural(scene.rings.length, 'cycle') : 'No cycle'}
        </span>
        <span className="muted">
          {scene.omitted > 0
            ? 'There are more waits than fit, so cycles and locks come first.'
            : 'Who waits for whom, now.'}
        </span>
        <Fault error={error} />
      </div>
      {scene.edges.length > 0 ? (
        <WaitGraph scene={scene} tasks={history.tasks} selected={task} />
      ) : (
        <div className="empty">{data ? 'No task waits for another.' : 'Loading…'}</div>
      )}
    </div>
  );
}

function Past({ mission, deadlock }: { mission: MissionView; deadlock: Deadlock }): ReactNode {
  const [isOver, setIsOver] = useState(false);
  const { decision } = useRoute();
  const decisionId = deadlock.outcomes[0]?.decisionId;
  return (
    <Moment mission={mission} deadlock={deadlock} isOver={isOver}>
      {decisionId && !decision && <a href={decisionLink(decisionId)}>Evidence</a>}
      <div className="switch" role="group" aria-label="Moment">
        <button aria-pressed={!isOver} onClick={() => setIsOver(false)}>
          As found
        </button>
        <button aria-pressed={isOver} disabled={deadlock.outcomes.length === 0} onClick={() => setIsOver(true)}>
          As decided
        </button>
      </div>
    </Moment>
  );
}

function Moment({
  mission,
  deadlock,
  isOver,
  children,
}: Spotlight & { mission: MissionView; children: ReactNode }): ReactNode {
  const scene = deadlockScene(deadlock, isOver);
  const unseen = deadlock.taskIds.filter((id) => !scene.figures.has(id)).length;
  const showsEnd = isOver && isDecided(deadlock);
  return (
    <div className="fill">
      <div className="caption">
        <span className={`badge ${showsEnd ? 'done' : 'failed'}`}>{subjectOf(deadlock)}</span>
        <span className="muted grow" role="status">
          {showsEnd ? endingOf(deadlock) : `found at ${clockTime(deadlock.at)}`}
          {unseen > 0 && ` (${plural(unseen, 'task')} not drawn)`}
        </span>
        {children}
      </div>
      <WaitGraph scene={scene} tasks={mission.history.tasks} selected={useRoute().task} />
    </div>
  );
}
