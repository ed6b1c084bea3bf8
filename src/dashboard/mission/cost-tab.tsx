import type { ReactNode } from 'react';
import { addUsage, NO_USAGE, tokensOf, type Usage } from '../../core/usage';
import { count, money } from '../model/words';
import { Facts } from '../parts/facts';
import { List } from '../parts/list';
import { go, taskLink } from '../route';
import type { MissionView } from './context';

interface Spender {
  id: string;
  title: string;
  usage: Usage;
}

export function CostTab({ mission: { report } }: { mission: MissionView }): ReactNode {
  const { usage } = report;
  if (tokensOf(usage) === 0 && usage.costUsd === 0) return <div className="empty">No model has been called.</div>;
  const tasks = report.tasks.filter((task) => tokensOf(task.usage) > 0 || task.usage.costUsd > 0);
  const agents = [...Map.groupBy(tasks, ({ assignTo }) => assignTo ?? 'shell tasks')].map(([title, own]) => ({
    id: title,
    title,
    usage: own.map((task) => task.usage).reduce(addUsage, NO_USAGE),
  }));
  return (
    <div className="board">
      <Facts
        look="tiles"
        of={{
          Cost: money(usage),
          'Tokens in': count(usage.inputTokens),
          'Tokens out': count(usage.outputTokens),
        }}
      />
      <section className="card wide">
        <h2>By agent</h2>
        {dearestFirst(agents).map((agent) => (
          <div key={agent.id} className="row">
            <Share spender={agent} whole={usage} />
          </div>
        ))}
      </section>
      <section className="card wide tall">
        <h2>
          By task <small>over all attempts, with the reviews and the decisions made for it</small>
        </h2>
        <List
          label="Cost by task"
          items={dearestFirst(tasks)}
          rowHeight={32}
          onOpen={({ id }) => go(taskLink(id))}
          empty=""
        >
          {(task) => <Share spender={task} whole={usage} />}
        </List>
      </section>
    </div>
  );
}

function dearestFirst(spenders: Spender[]): Spender[] {
  return spenders.toSorted((a, b) => b.usage.costUsd - a.usage.costUsd || tokensOf(b.usage) - tokensOf(a.usage));
}

function Share({ spender: { title, usage }, whole }: { spender: Spender; whole: Usage }): ReactNode {
  const share = whole.costUsd > 0 ? usage.costUsd / whole.costUsd : tokensOf(usage) / tokensOf(whole);
  return (
    <span className="share">
      <span className="clipped">{title}</span>
      <span className="bar">
        <i className="running" style={{ width: `${100 * share}%` }} />
      </span>
      <span className="muted number">{count(tokensOf(usage))} tokens</span>
      <span className="number">{money(usage)}</span>
    </span>
  );
}
