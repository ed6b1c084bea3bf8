import { useMemo, useState, type ReactNode } from 'react';
import type { TaskView } from '../../core/events/views';
import { unqualify } from '../../core/locks/protocol';
import { formatDuration, head } from '../../core/text';
import { tokensOf } from '../../core/usage';
import { taskPath, useAction } from '../data/api';
import { attemptsOf } from '../model/attempts';
import { dependenciesOf, hasEnded } from '../model/history';
import { clockTime, count, money, PHASE_NAMES, phaseOf, plainOutput, describeEvent } from '../model/words';
import { Facts, Folded } from '../parts/facts';
import { Panel } from '../parts/panel';
import { RequestCard } from '../parts/request-card';
import { Fault, Pending, PhaseMark } from '../parts/status';
import { taskLinks } from '../parts/task-links';
import { TemporalLink } from '../parts/temporal-link';
import { decisionLink, linkTo } from '../route';
import type { MissionView } from './context';
import { Log, Transcript } from './task-output';
import { useTaskTime } from './task-time';

const MAX_ATTEMPT_EVENTS = 40;
const MAX_OUTPUTS = 20_000;

interface TaskProps {
  mission: MissionView;
  task: TaskView;
}

export function TaskPanel({ mission, taskId }: { mission: MissionView; taskId: string }): ReactNode {
  const task = mission.tasks.find(({ id }) => id === taskId);
  const title = (
    <>
      {task && <PhaseMark phase={phaseOf(task)} />} {task?.title ?? taskId}
    </>
  );
  return (
    <Panel label="Task" title={title}>
      {task ? <Task mission={mission} task={task} /> : <Elsewhere taskId={taskId} />}
    </Panel>
  );
}

/** A wait or a deadlock may lead to a task of another mission. */
function Elsewhere({ taskId: id }: { taskId: string }): ReactNode {
  if (!id.includes('@')) return <Fault error="The mission has no such task." />;
  const { missionId, taskId } = unqualify(id);
  return (
    <p>
      This task is of another mission:{' '}
      <a href={linkTo({ mission: missionId, tab: 'waits', task: taskId })}>{missionId}</a>
    </p>
  );
}

function Task({ mission, task }: TaskProps): ReactNode {
  const { path, report, reports, tasks, isRunning } = mission;
  const { id, status, assignTo, error } = task;
  const {
    waitingFor,
    usage,
    score,
    branch,
    kept,
    ignoredFiles,
    worktree,
    workflowId,
    output: result,
    outputs,
    items,
  } = reports.get(id) ?? {};
  const duration = useTaskTime(mission)(task);
  const [part, setPart] = useState('Attempts');
  const retry = useAction();
  const requests = report.approvals.filter(({ taskId }) => taskId === id);
  const output = { mission: path, task, isLive: isRunning && !hasEnded(task) };

  return (
    <>
      <Fault error={error && plainOutput(error)} />
      {waitingFor && !hasEnded(task) && requests.length === 0 && <p className="notice pending">It {waitingFor}.</p>}
      {task.skipReason && <p className="notice pending">It was skipped: {task.skipReason}</p>}
      {requests.map((request) => (
        <RequestCard key={request.requestId} request={request} />
      ))}
      <Facts
        of={{
          Status: status === 'review' ? 'Being checked' : PHASE_NAMES[phaseOf(task)],
          Id: id !== task.title && id,
          Agent: assignTo ?? 'shell',
          Time: duration ? formatDuration(duration) : undefined,
          Cost: usage && tokensOf(usage) > 0 && `${money(usage)} for ${count(tokensOf(usage))} tokens`,
          Score: score !== undefined && `${score} of 5`,
          Branch:
            kept?.map((each) => (each.repository ? `${each.branch} in ${each.repository}` : each.branch)).join(', ') ??
            branch,
          Worktree: worktree,
          'Ignored, not kept': ignoredFiles?.join(', '),
          Parent: task.parent !== undefined && taskLinks([task.parent]),
          'Item of': task.itemOf !== undefined && taskLinks([task.itemOf]),
          Items: taskLinks(items ?? []),
          After: taskLinks(dependenciesOf(task)),
          Before: taskLinks(tasks.filter((other) => dependenciesOf(other).includes(id)).map((other) => other.id)),
          Absorbed: taskLinks(task.absorbed),
        }}
      />
      <div>
        <Folded title="Command" text={task.run} exact />
        <Folded title="Description" text={task.description} />
        <Folded title="Description before a failure was absorbed" text={task.originalDescription} />
        <Folded title="Result" text={result} />
        <Folded title="Outputs" text={outputs && head(JSON.stringify(outputs, null, 2), MAX_OUTPUTS)} exact />
      </div>
      <div className="buttons">
        <div className="switch" role="group" aria-label="Parts of the task">
          {['Attempts', 'Log', ...(assignTo ? ['Transcript'] : [])].map((name) => (
            <button key={name} aria-pressed={name === part} onClick={() => setPart(name)}>
              {name}
            </button>
          ))}
        </div>
        <span className="grow" />
        {status === 'failed' && isRunning && (
          <button disabled={retry.isPending} onClick={() => retry.mutate({ path: taskPath(path, id, 'retry') })}>
            Retry
          </button>
        )}
        <TemporalLink workflowId={workflowId}>Temporal</TemporalLink>
      </div>
      <Fault error={retry.error} />
      {part === 'Attempts' && <Attempts mission={mission} task={task} />}
      {part === 'Log' && <Log {...output} />}
      {part === 'Transcript' && <Transcript {...output} />}
    </>
  );
}

function Attempts({ mission: { history, version, isLoaded }, task }: TaskProps): ReactNode {
  const attempts = useMemo(() => attemptsOf(history.events, task.id), [history, version, task.id]);
  if (!isLoaded) return <Pending error={undefined} />;
  if (attempts.length === 0)
    return <p className="muted">{task.attempts > 0 ? 'Its items have the attempts.' : 'It has not started.'}</p>;
  return attempts.map(({ agent, from, to, exitCode, failedChecks, hasFailed, events }, index) => (
    <section key={index} className="attempt">
      <h3>
        Attempt {index + 1}
        <span className="muted grow">
          {agent} · {clockTime(from)}
          {to !== undefined && ` · ${formatDuration(to - from)}`}
        </span>
        {failedChecks && <span className="badge failed">checks failed</span>}
        {exitCode !== undefined && !failedChecks && (
          <span className={`badge ${exitCode || hasFailed ? 'failed' : 'done'}`}>
            {hasFailed && !exitCode ? 'failed' : `exit ${exitCode}`}
          </span>
        )}
        {to === undefined && <span className="badge running">under way</span>}
      </h3>
      <ol className="steps">
        {events.length > MAX_ATTEMPT_EVENTS && <li className="muted">Earlier events are on the timeline.</li>}
        {events.slice(-MAX_ATTEMPT_EVENTS).map((event) => (
          <li key={event.id}>
            {describeEvent(event).text.replace(`"${task.id}" `, (name, at) => (at === 0 ? '' : name))}{' '}
            {'decisionId' in event.data && event.data.decisionId && (
              <a href={decisionLink(event.data.decisionId)}>Evidence</a>
            )}
          </li>
        ))}
      </ol>
    </section>
  ));
}
