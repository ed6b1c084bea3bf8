import { type ReactNode } from 'react';
import type { Cause, Summary } from '../../core/summary/schema';
import { changesTitle, outcomeText } from '../../core/summary/text';
import { useApi } from '../data/api';
import { Code } from '../parts/facts';
import { Patch } from '../parts/patch';
import { Pending } from '../parts/status';
import { taskLinks } from '../parts/task-links';
import { decisionLink } from '../route';
import type { MissionView } from './context';

const MOST = { causes: 20, lines: 50, files: 200 };

export function ReportTab({ mission: { path, version } }: { mission: MissionView }): ReactNode {
  const { data: summary, error } = useApi<Summary>(`${path}/summary`, { stamp: version });
  if (!summary) return <Pending error={error} />;
  const { causes, decisions, notes, next } = summary;
  const changes = changesTitle(summary);
  return (
    <div className="report">
      <p className="outcome">
        {outcomeText(summary)} {summary.error}
      </p>
      {causes.slice(0, MOST.causes).map((cause) => (
        <CauseCard key={cause.taskIds[0]} cause={cause} />
      ))}
      {causes.length > MOST.causes && (
        <p>Also failed: {taskLinks(causes.slice(MOST.causes).flatMap(({ taskIds }) => taskIds))}</p>
      )}
      <Lines title="Decided on the way" lines={decisions} show={withEvidence} />
      <Lines title="Worth knowing" lines={notes} />
      {next.length > 0 && (
        <section className="card">
          <h2>Next</h2>
          <dl className="commands">
            {next.map(({ command, purpose }) => (
              <div key={command}>
                <dt>{purpose}</dt>
                <dd>
                  <code>{command}</code>
                </dd>
              </div>
            ))}
          </dl>
        </section>
      )}
      {changes && (
        <section className="card" aria-label="Changes">
          <h2>{changes}</h2>
          {summary.branch ? (
            <Diff path={path} version={version} />
          ) : (
            <pre>{[...summary.files.created, ...summary.files.edited].slice(0, MOST.files).join('\n')}</pre>
          )}
        </section>
      )}
    </div>
  );
}

function CauseCard({ cause: { taskIds, error, blocked, absorbedBy } }: { cause: Cause }): ReactNode {
  return (
    <section className="card cause">
      <h2>{taskLinks(taskIds)} failed</h2>
      <Code text={error} />
      {blocked.length > 0 && <p>Blocked by this: {taskLinks(blocked)}</p>}
      {absorbedBy.length > 0 && <p>Went on without it: {taskLinks(absorbedBy)}</p>}
    </section>
  );
}

/** Such a line begins with the decision's id. */
function withEvidence(line: string): ReactNode {
  return (
    <>
      {line} <a href={decisionLink(line.split(':')[0]!)}>Evidence</a>
    </>
  );
}

function Lines({
  title,
  lines,
  show = (line) => line,
}: {
  title: string;
  lines: string[];
  show?: (line: string) => ReactNode;
}): ReactNode {
  if (lines.length === 0) return undefined;
  return (
    <section className="card">
      <h2>{title}</h2>
      {lines.slice(0, MOST.lines).map((line, index) => (
        <p key={index}>{show(line)}</p>
      ))}
      {lines.length > MOST.lines && <p className="muted">And {lines.length - MOST.lines} more.</p>}
    </section>
  );
}

function Diff({ path, version }: Pick<MissionView, 'path' | 'version'>): ReactNode {
  const { data, error } = useApi<{ diff: string }>(`${path}/diff`, { stamp: version });
  return data ? <Patch diff={data.diff} /> : <Pending error={error} />;
}
