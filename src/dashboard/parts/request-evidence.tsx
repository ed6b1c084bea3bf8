// What a person needs to see before answering a request.
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useId, type ReactNode } from 'react';
import type { ApprovalView, MissionReport, TaskReport } from '../../core/events/views';
import { plural, quoteList } from '../../core/text';
import { missionPath, request as read, taskPath } from '../data/api';
import { useProject } from '../data/project';
import { questionOf } from '../model/answers';
import { dependenciesOf, type LoggedEvent } from '../model/history';
import { linkTo } from '../route';
import { ColouredText } from './coloured-text';
import { Code } from './facts';
import { Patch } from './patch';
import { Fault } from './status';

const MOST = { failures: 3, titles: 20, logCharacters: 4000, logLines: 8 };

export function RequestEvidence({ request }: { request: ApprovalView }): ReactNode {
  const { missionId, taskId } = request;
  const path = missionPath(useProject().project, missionId);
  const { data: report, error } = useFresh<MissionReport>(path);
  if (!report) return <Fault error={error} />;
  const question = questionOf(request);
  const task = report.tasks.find(({ id }) => id === taskId);
  if (question === 'mission') {
    const titles = report.tasks.map(({ title }) => title);
    return <Exhibit title={`It has ${plural(titles.length, 'task')}`}>{quoteList(titles, MOST.titles)}</Exhibit>;
  }
  if (!task) return null;
  if (question === 'blocked') return <Failures path={path} report={report} task={task} />;
  if (question === 'start' || question === 'victim') return <Job task={task} />;
  return (
    <>
      <Checks path={path} task={task} />
      <Output path={path} task={task} />
      <Changes path={path} task={task} />
    </>
  );
}

/** Shares no answer with another request: what was read for that may be of earlier work. */
function useFresh<T>(path: string): UseQueryResult<T> {
  return useQuery({ queryKey: [path, useId()], queryFn: () => read<T>(path), gcTime: 0 });
}

function Exhibit({ title, children }: { title: ReactNode; children?: ReactNode }): ReactNode {
  return (
    <section className="exhibit">
      <h3>{title}</h3>
      {children}
    </section>
  );
}

interface TaskProps {
  path: string;
  task: TaskReport;
}

function Job({ task: { run, description, assignTo } }: { task: TaskReport }): ReactNode {
  const text = run ?? description;
  return (
    text && (
      <Exhibit title={run ? 'Its command' : `What ${assignTo ?? 'its agent'} is asked to do`}>
        <Code text={text} exact />
      </Exhibit>
    )
  );
}

function Failures({ path, report, task }: TaskProps & { report: MissionReport }): ReactNode {
  const needed = dependenciesOf(task).filter((id) => !task.absorbed.includes(id));
  const failed = report.tasks.filter(({ id, status }) => status === 'failed' && needed.includes(id));
  return failed.slice(0, MOST.failures).map((each) => {
    const { id, title, error = '' } = each;
    const link = <a href={linkTo({ mission: report.missionId, task: id })}>{title}</a>;
    return (
      <Exhibit key={id} title={<>Why {link} failed</>}>
        <Code text={error} />
        <Output path={path} task={each} known={error} />
      </Exhibit>
    );
  });
}

/** Those of the latest attempt. */
function Checks({ path, task }: TaskProps): ReactNode {
  const { data = [] } = useFresh<LoggedEvent[]>(`${path}/events?filter=assessment:complete,agent:spawned`);
  const last = data.findLast((logged) => 'taskId' in logged.data && logged.data.taskId === task.id);
  if (last?.event !== 'assessment:complete') return null;
  const { passed, message } = last.data;
  return (
    <Exhibit
      title={<span className={`badge ${passed ? 'done' : 'failed'}`}>Checks {passed ? 'passed' : 'failed'}</span>}
    >
      {!passed && message && <Code text={message} />}
    </Exhibit>
  );
}

/** Left out if it adds nothing to what is `known`. */
function Output({ path, task, known = '' }: TaskProps & { known?: string }): ReactNode {
  const { data } = useFresh<{ text: string }[]>(`${taskPath(path, task.id, 'logs')}&tail=${MOST.logCharacters}`);
  const text = data?.at(-1)?.text.trimEnd().split('\n').slice(-MOST.logLines).join('\n');
  return (
    text &&
    !known.includes(text) && (
      <Exhibit title="The end of its log">
        <pre tabIndex={0}>
          <ColouredText text={text} />
        </pre>
      </Exhibit>
    )
  );
}

function Changes({ path, task }: TaskProps): ReactNode {
  const { data, error } = useFresh<{ diff?: string }>(taskPath(path, task.id, 'changes'));
  if (data?.diff === undefined) return <Fault error={error} />;
  return (
    <Exhibit title={data.diff ? 'Its changes, which are not merged yet' : 'It has changed no file'}>
      {data.diff && <Patch diff={data.diff} />}
    </Exhibit>
  );
}
