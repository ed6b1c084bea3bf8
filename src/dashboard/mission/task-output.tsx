import { useLayoutEffect, useRef, useState, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { oneLine } from '../../core/text';
import { taskPath, useApi } from '../data/api';
import { plainOutput } from '../model/words';
import { ColouredText } from '../parts/coloured-text';
import { Folded } from '../parts/facts';
import { Pending } from '../parts/status';

const INTERVAL = 1000;
const LOG_CHARACTERS = 100_000;
const ITEMS = 200;
const SPEAKERS = { prompt: 'Prompt', message: 'To the agent', answer: 'Agent', summary: 'Summary so far' };

interface OutputProps {
  mission: string;
  task: TaskView;
  isLive: boolean;
}

interface AttemptLog {
  attempt: number;
  text: string;
  truncated: boolean;
  partial?: boolean;
}

type Item =
  | { type: keyof typeof SPEAKERS; text: string }
  | { type: 'call'; tool: string; input: unknown }
  | { type: 'result'; text: string; isError: boolean };

export function Log({ mission, task, isLive }: OutputProps): ReactNode {
  const path = `${taskPath(mission, task.id, 'logs')}&tail=${LOG_CHARACTERS}`;
  const { data, error } = useApi<AttemptLog[]>(path, { stamp: task.status, every: isLive && INTERVAL });
  if (!data) return <Pending error={error} />;
  if (data.length === 0) return <p className="muted">It has no log{isLive && ' yet'}.</p>;
  return data.toReversed().map(({ attempt, text, truncated, partial }) => (
    <section key={attempt} className="attempt">
      <h3>
        Attempt {attempt}
        {truncated && <span className="muted">the end; unknot logs prints all</span>}
        {partial && <span className="muted">the end; the log is on another host</span>}
      </h3>
      {text ? <Tail text={text} /> : <p className="muted">It printed nothing.</p>}
    </section>
  ));
}

/** Keeps to the end as the text grows, unless the reader has scrolled away from it. */
function Tail({ text }: { text: string }): ReactNode {
  const box = useRef<HTMLPreElement>(null);
  const follows = useRef(true);
  useLayoutEffect(() => {
    if (follows.current) box.current!.scrollTop = box.current!.scrollHeight;
  }, [text]);
  return (
    <pre
      ref={box}
      tabIndex={0}
      onScroll={({ currentTarget: { scrollTop, scrollHeight, clientHeight } }) =>
        (follows.current = scrollHeight - scrollTop - clientHeight < 20)
      }
    >
      <ColouredText text={text} />
    </pre>
  );
}

export function Transcript({ mission, task, isLive }: OutputProps): ReactNode {
  const path = taskPath(mission, task.id, 'transcript');
  const { data, error } = useApi<Item[]>(path, { stamp: task.status, every: isLive && INTERVAL });
  const [limit, setLimit] = useState(ITEMS);
  if (!data) return <Pending error={error} />;
  if (data.length === 0)
    return <p className="muted">There is none. The built-in agent keeps one; other agents write to the log.</p>;
  const first = Math.max(0, data.length - limit);
  return (
    <div className="transcript">
      {first > 0 && <button onClick={() => setLimit(limit + ITEMS)}>Show earlier turns</button>}
      {data.slice(first).map((item, index) => (
        <Turn key={first + index} item={item} />
      ))}
    </div>
  );
}

function Turn({ item }: { item: Item }): ReactNode {
  if (item.type === 'call') {
    const title = `${item.tool} ${oneLine(JSON.stringify(item.input) ?? '', 120)}`;
    return <Folded title={title} text={JSON.stringify(item.input ?? {}, undefined, 2)} />;
  }
  if (item.type === 'result')
    return <Folded title={`${item.isError ? 'error' : 'result'}: ${oneLine(item.text, 120)}`} text={item.text} />;
  return (
    <div className={`turn ${item.type}`}>
      <small>{SPEAKERS[item.type]}</small>
      <p className="prose">{plainOutput(item.text)}</p>
    </div>
  );
}
