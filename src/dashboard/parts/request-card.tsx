import { useState, type ReactNode } from 'react';
import type { EventData } from '../../core/events/catalogue';
import type { ApprovalView } from '../../core/events/views';
import { missionPath, projectPath, useAction } from '../data/api';
import { useProject } from '../data/project';
import { answersTo, type Answer } from '../model/answers';
import { dateTime, plainOutput } from '../model/words';
import { linkTo } from '../route';
import { RequestEvidence } from './request-evidence';
import { Fault } from './status';
import { WhenSeen } from './when-seen';

const BY = 'dashboard';
const LOOKS: Partial<Record<Answer, string>> = { approve: 'primary', reject: 'danger', fail: 'danger' };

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
  const send = (answer: Answer): void => (answers.some((each) => each === answer) ? rule : resolve)(answer);

  return (
    <article className="card request" aria-label={`Request ${requestId}`} aria-busy={isPending}>
      <Heading title={gateName} missionId={missionId} taskId={taskId} at={requestedAt} />
      <p className="prose">{plainOutput(message)}</p>
      <WhenSeen className="evidence">
        <RequestEvidence request={request} />
      </WhenSeen>
      {expiresAt && <p className="muted">It times out on {dateTime(expiresAt)}.</p>}
      <textarea
        rows={1}
        aria-label="Note"
        placeholder={answers.includes('revise') ? 'Feedback, which a revision needs' : 'A note, if you wish'}
        value={note}
        onChange={({ target }) => setNote(target.value)}
      />
      <fieldset className="answers" disabled={isPending}>
        {answersTo(request).map(({ answer, effect }) => (
          <div key={answer}>
            <button className={LOOKS[answer]} onClick={() => send(answer)}>
              {answer[0]!.toUpperCase() + answer.slice(1)}
            </button>
            <span className="muted">{effect}</span>
          </div>
        ))}
      </fieldset>
      <Fault error={error} />
    </article>
  );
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
      <fieldset className="answers" disabled={isPending}>
        <div>
          <button className="primary" onClick={() => mutate({ path })}>
            Resume
          </button>
          <span className="muted">The tasks that the checkpoint holds back start.</span>
        </div>
      </fieldset>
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
