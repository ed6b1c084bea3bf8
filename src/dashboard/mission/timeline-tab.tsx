import { useMemo, useState, type ReactNode } from 'react';
import type { Sentence } from '../../core/events/formatting';
import { TaskBars } from '../charts/task-bars';
import { taskIdOf, type LoggedEvent } from '../model/history';
import { clockTime, describeEvent } from '../model/words';
import { List } from '../parts/list';
import { useIsPhone } from '../parts/phone';
import { matches, Search } from '../parts/search';
import { decisionLink, go, taskLink, useRoute } from '../route';
import type { MissionView } from './context';
import { deadlockLink } from './waits-tab';

const DEPTHS: Record<string, (event: LoggedEvent) => boolean> = {
  Notable: (event) => sentenceFor(event).tone !== 'routine',
  Decisions: ({ event }) => event.startsWith('deadlock:') && event !== 'deadlock:resolving',
  Everything: () => true,
};

const sentences = new WeakMap<LoggedEvent, Sentence>();

function sentenceFor(event: LoggedEvent): Sentence {
  if (!sentences.has(event)) sentences.set(event, describeEvent(event));
  return sentences.get(event)!;
}

function decisionOf({ event, data }: LoggedEvent): string | undefined {
  return event === 'deadlock:resolved' || event === 'deadlock:unresolvable' ? data.decisionId : undefined;
}

export function TimelineTab({ mission }: { mission: MissionView }): ReactNode {
  const { history, version } = mission;
  const { decision } = useRoute();
  const isPhone = useIsPhone();
  const [search, setSearch] = useState('');
  const [depth, setDepth] = useState('Notable');
  const events = useMemo(
    () => history.events.filter((each) => DEPTHS[depth]?.(each) && matches(search, each.event, sentenceFor(each).text)),
    [history, version, depth, search],
  );

  function open(event: LoggedEvent): void {
    const deadlock = history.deadlocks.find(({ eventId }) => eventId === event.id);
    const [decisionId, taskId] = [decisionOf(event), taskIdOf(event)];
    if (deadlock) go(deadlockLink(deadlock));
    else if (decisionId) go(decisionLink(decisionId));
    else if (taskId !== undefined) go(taskLink(taskId));
  }

  return (
    <section className="fill timeline">
      <TaskBars mission={mission} search={search} />
      <div className="caption">
        <Search label="Filter" value={search} onChange={setSearch} />
        <div className="switch" role="group" aria-label="Events to show">
          {Object.keys(DEPTHS).map((name) => (
            <button key={name} aria-pressed={name === depth} onClick={() => setDepth(name)}>
              {name}
            </button>
          ))}
        </div>
      </div>
      <List
        label="Timeline"
        items={events}
        rowHeight={isPhone ? 66 : 36}
        isSelected={(event) => decision !== undefined && decisionOf(event) === decision}
        onOpen={open}
        empty="No event matches."
      >
        {(event) => (
          <>
            <time title={event.ts}>
              {clockTime(event.ts)}
              <small>{event.ts.slice(19, 23)}</small>
            </time>
            <i className={`bead ${event.event === 'deadlock:detected' ? 'trouble' : sentenceFor(event).tone}`} />
            <span className={`clipped grow ${sentenceFor(event).tone}`} title={sentenceFor(event).text}>
              {sentenceFor(event).text}
            </span>
            {event.event === 'deadlock:detected' && <span className="link">Graph</span>}
            {decisionOf(event) && <span className="link">Evidence</span>}
            <code className="muted">{event.event}</code>
          </>
        )}
      </List>
    </section>
  );
}
