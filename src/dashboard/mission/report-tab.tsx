import { useMemo, type ReactNode } from 'react';
import type { Cause, Summary } from '../../core/summary/schema';
import { changesTitle, outcomeText } from '../../core/summary/text';
import { useApi } from '../data/api';
import { Fault, Pending } from '../parts/status';
import { taskLinks } from '../parts/task-links';
import { decisionLink } from '../route';
import type { MissionView } from './context';

const MOST = { causes: 20, lines: 50, files: 200, patchLines: 2000 };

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
      <Lines title="Decided on the way" lines={decisions} show={withEvidence} />
      <Lines title="Worth knowing" lines={notes} />
      {next.length > 0 && (
        <section className="card">
          <h2>Next</h2>
          {next.map(({ command, purpose }) => (
            <p key={command}>
              <code>{command}</code> <span className="muted">{purpose}</span>
            </p>
          ))}
        </section>
      )}
      {changes && (
        <section className="card" aria-label="Changes">
          <h2>{changes}</h2>
          {summary.branch ? (
            <Patch path={path} version={version} />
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
      <pre>{error}</pre>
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

function Patch({ path, version }: Pick<MissionView, 'path' | 'version'>): ReactNode {
  const { data, error } = useApi<{ diff: string }>(`${path}/diff`, { stamp: version });
  const files = useMemo(() => (data?.diff ?? '').split(/^diff --git /m).slice(1), [data]);
  if (!data) return <Fault error={error} />;
  return files.slice(0, MOST.files).map((file, index) => {
    const [header = '', ...lines] = file.trimEnd().split('\n');
    const hunks = lines.slice(
      Math.max(
        0,
        lines.findIndex((line) => line.startsWith('@@')),
      ),
    );
    return (
      <details key={index} className="patch" open={index < 10 && hunks.length < 200}>
        <summary>{header.replace(/^.* "?b\/|"$/g, '')}</summary>
        <pre>
          {hunks.slice(0, MOST.patchLines).map((line, at) => (
            <span key={at} data-change={line[0]}>
              {line}
            </span>
          ))}
          {hunks.length > MOST.patchLines && <span>… "unknot diff" has the rest.</span>}
        </pre>
      </details>
    );
  });
}
