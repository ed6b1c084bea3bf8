import { useState, type ReactNode } from 'react';
import type { EventData } from '../../core/events/catalogue';
import type { ApprovalView } from '../../core/events/views';
import { missionPath, projectPath, useAction } from '../data/api';
import { useProject } from '../data/project';
import { dateTime, plainOutput } from '../model/words';
import { linkTo } from '../route';
import { Fault } from './status';

const BY = 'dashboard';
const RESOLUTIONS = {
  absorb: ['Absorb', 'The task goes on without the failed work'],
  retry: ['Retry', 'The failed dependency runs again'],
  fail: ['Fail', 'The task fails too'],
} as const;

export function RequestCard({ request, onAnswered }: { request: ApprovalView; onAnswered?: () => void }): ReactNode {
  const { requestId, missionId, taskId, gateName, message, answers, requestedAt, expiresAt } = request;
  const { project } = useProject();
  const [note, setNote] = useState('');
  const { mutate, error, isPending } = useAction(onAnswered);
  const text = note.trim() || undefined;
  const rule = (ruling: string): void =>
    mutate({
      path: `${projectPath(project)}/approvals/${encodeURIComponent(requestId)}/${ruling}`,
      body: { feedback: ruling === 'revise' ? note : text, by: BY },
    });
  const resolve = (action: string): void =>
    mutate({ path: `${missionPath(project, missionId)}/decisions`, body: { taskId, action, reason: text, by: BY } });
  // Where a person decides a deadlock, rejecting is failing the task, and one button will do.
  const rejects = answers.includes('reject') && !answers.includes('resolve');

  return (
    <article className="card request" aria-label={`Request ${requestId}`} aria-busy={isPending}>
      <Heading title={gateName} missionId={missionId} taskId={taskId} at={requestedAt} />
      <p className="prose">{plainOutput(message)}</p>
      {expiresAt && <p className="muted">It times out on {dateTime(expiresAt)}.</p>}
      <textarea
        rows={1}
        aria-label="Note"
        placeholder={answers.includes('revise') ? 'Feedback, which a revision needs' : 'A note, if you wish'}
        value={note}
        onChange={({ target }) => setNote(target.value)}
      />
      <fieldset className="buttons" disabled={isPending}>
        {answers.includes('approve') && (
          <button className="primary" onClick={() => rule('approve')}>
            Approve
          </button>
        )}
        {answers.includes('revise') && <button onClick={() => rule('revise')}>Revise</button>}
        {answers.includes('resolve') &&
          Object.entries(RESOLUTIONS).map(([action, [name, meaning]]) => (
            <button
              key={action}
              title={meaning}
              className={action === 'fail' ? 'danger' : ''}
              onClick={() => resolve(action)}
            >
              {name}
            </button>
          ))}
        {rejects && (
          <button className="danger" onClick={() => rule('reject')}>
            Reject
          </button>
        )}
      </fieldset>
      <p className="muted">{meaningsOf(answers, rejects)}</p>
      <Fault error={error} />
    </article>
  );
}

function meaningsOf(answers: ApprovalView['answers'], rejects: boolean): string {
  return [
    answers.includes('approve') && 'Approve: what is described above goes ahead.',
    answers.includes('revise') && 'Revise: the work goes back with your feedback.',
    ...(answers.includes('resolve')
      ? Object.values(RESOLUTIONS).map(([name, meaning]) => `${name}: ${meaning.toLowerCase()}.`)
      : []),
    rejects && 'Reject: it does not go ahead, and only a person can undo that.',
  ]
    .filter(Boolean)
    .join(' ');
}

interface CheckpointProps {
  checkpoint: EventData<'checkpoint:reached'>;
  onAnswered?: () => void;
}

export function CheckpointCard({ checkpoint, onAnswered }: CheckpointProps): ReactNode {
  const { missionId, checkpointName, message, reachedAt } = checkpoint;
  const path = `${missionPath(useProject().project, missionId)}/resume`;
  const { mutate, error, isPending } = useAction(onAnswered);
  return (
    <article className="card request" aria-label={`Checkpoint ${checkpointName}`}>
      <Heading title={`Checkpoint: ${checkpointName}`} missionId={missionId} at={reachedAt} />
      <p className="prose">{message ?? 'The mission is paused until you resume it.'}</p>
      <div className="buttons">
        <button className="primary" disabled={isPending} onClick={() => mutate({ path })}>
          Resume
        </button>
      </div>
      <Fault error={error} />
    </article>
  );
}

function Heading(props: { title: string; missionId: string; taskId?: string; at: string }): ReactNode {
  const { title, missionId, taskId, at } = props;
  return (
    <header>
      <h2>{title}</h2>
      <time className="muted">{dateTime(at)}</time>
      <a href={linkTo({ mission: missionId, task: taskId })}>
        {missionId}
        {taskId !== undefined && ` › ${taskId}`}
      </a>
    </header>
  );
}
