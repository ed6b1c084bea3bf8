import type { ReactNode } from 'react';
import type { DependencyExplanation, Explanation, ResourceExplanation } from '../../core/explain/explanation';
import { deadlockWorkflowId } from '../../core/ids';
import { formatDuration, plural } from '../../core/text';
import { useApi } from '../data/api';
import { clockTime, count, fateOf, money, plainOutput } from '../model/words';
import { Code, Facts, Folded } from '../parts/facts';
import { Panel } from '../parts/panel';
import { Pending } from '../parts/status';
import { taskLinks } from '../parts/task-links';
import { TemporalLink } from '../parts/temporal-link';
import { linkWith, taskLink, useRoute } from '../route';
import type { MissionView } from './context';

const DECIDERS = { llm: 'the model', rule: 'a rule', human: 'a person' };
const MAX_FAILURES = 20;

export function DecisionPanel({ mission, decisionId }: { mission: MissionView; decisionId: string }): ReactNode {
  const { path, history, report } = mission;
  const { tab } = useRoute();
  const deadlock = history.deadlocks.find(({ outcomes }) => outcomes.some((each) => each.decisionId === decisionId));
  // What happened next changes as its tasks move on.
  const stamp = deadlock?.taskIds.map((id) => history.tasks.get(id)?.status).join();
  const { data, error } = useApi<Explanation>(`${path}/decisions/${encodeURIComponent(decisionId)}`, { stamp });
  return (
    <Panel label="Decision" title={`Decision ${decisionId}`}>
      {data ? <Decision decision={data} /> : <Pending error={error} />}
      <div className="buttons">
        {deadlock && tab !== 'waits' && (
          <a className="button" href={linkWith({ tab: 'waits', deadlock: String(deadlock.number) })}>
            Show the graph
          </a>
        )}
        <TemporalLink workflowId={deadlockWorkflowId(report.missionId)}>The detector in Temporal</TemporalLink>
      </div>
    </Panel>
  );
}

function Decision({ decision }: { decision: Explanation }): ReactNode {
  const { taskId, action, reason, decidedBy, resolvedBy, ts, next } = decision;
  return (
    <>
      <div className={`notice ${action === 'fail' ? 'failed' : 'running'}`}>
        <strong>
          <a href={taskLink(taskId)}>{taskId}</a>: {fateOf(action).toLowerCase()}
        </strong>
        <p className="prose">{plainOutput(reason)}</p>
        <small>
          Decided by {DECIDERS[decidedBy]}
          {resolvedBy && ` (${resolvedBy})`} at {clockTime(ts)}
        </small>
      </div>
      {decision.kind === 'resource' ? <Knot {...decision.evidence} /> : <Blockage {...decision.evidence} />}
      {next.length > 0 && (
        <section>
          <h3>What happened next</h3>
          <ol className="steps">
            {next.map(({ seq, ts: then, text }) => (
              <li key={seq} className="timed">
                <span className="muted">+{formatDuration(Math.max(0, Date.parse(then) - Date.parse(ts)))}</span> {text}
              </li>
            ))}
          </ol>
        </section>
      )}
    </>
  );
}

function Knot({
  cycle,
  strategy,
  candidates,
  failedSteps,
  restoredFiles,
  leftFiles,
}: ResourceExplanation['evidence']): ReactNode {
  return (
    <>
      <Facts
        of={{
          Cycle: `${cycle.cycleType}, ${plural(cycle.agents.length, 'task')}${cycle.depth ? `, depth ${cycle.depth}` : ''}`,
          Locks: cycle.resources.join(', '),
          Strategy: strategy,
          'Tried first': failedSteps.join('; '),
          Restored: restoredFiles.join(', '),
          'Left as they were': leftFiles?.join(', '),
        }}
      />
      {candidates.length > 0 && (
        <section>
          <h3>Who could give way, first choice on top</h3>
          <table>
            <thead>
              <tr>
                <th>Task</th>
                <th>Priority</th>
                <th>Worked</th>
                <th title="How often it gave way before">Gave way</th>
                <th>Score</th>
              </tr>
            </thead>
            <tbody>
              {candidates.map(({ id, priority, workedMs, evictions, score, consent }) => (
                <tr key={id}>
                  <td>
                    <a href={taskLink(id)}>{id}</a> {consent && <small>has side effects</small>}
                  </td>
                  <td>{priority}</td>
                  <td>{formatDuration(workedMs)}</td>
                  <td>{evictions}</td>
                  <td>{Number(score.toFixed(2))}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </section>
      )}
    </>
  );
}

function Blockage(evidence: DependencyExplanation['evidence']): ReactNode {
  const { task, failed, maxResolutionAttempts, consultation, instructions, overruled, proposed, gate } = evidence;
  if (gate) return <Facts of={{ 'Quality gate': gate.name, 'Why it failed': gate.why }} />;
  return (
    <>
      {overruled && (
        <p className="notice asking">
          A guard overruled {DECIDERS[overruled.by]}, which chose to {overruled.action} ({overruled.reason}):{' '}
          {overruled.guard}
        </p>
      )}
      <Facts
        of={{
          Goal: task.context?.goal,
          Instructions: instructions,
          'Put off by': evidence.delayMs !== undefined && formatDuration(evidence.delayMs),
          Proposed: proposed && `${proposed.action}, by ${DECIDERS[proposed.decidedBy]}: ${proposed.reason}`,
          Policy: task.onDependencyFailure,
          'Attempts used': `${task.resolutionAttempts} of ${maxResolutionAttempts}`,
          Earlier: task.earlierDecisions.join('; '),
          Essential: task.essential.map(({ id, why }) => `${id}: ${why}`).join('; '),
          Downstream: task.downstreamCount > 0 && plural(task.downstreamCount, 'task'),
          'Side effects after it': task.context?.sideEffectsAfter.join(', '),
        }}
      />
      <section>
        <h3>What had failed</h3>
        {failed.slice(0, MAX_FAILURES).map(({ id, failure, output, attempts, earlier = [] }) => (
          <section key={id}>
            <p>
              <a href={taskLink(id)}>{id}</a> <span className="muted">after {plural(attempts, 'attempt')}</span>
            </p>
            <Code text={failure.message} />
            <Folded title="Its output" text={output} />
            <Folded
              title="Earlier attempts"
              text={earlier.map(({ attempt, text }) => `${attempt}. ${text}`).join('\n')}
            />
          </section>
        ))}
        {taskLinks(failed.slice(MAX_FAILURES).map(({ id }) => id))}
      </section>
      {consultation && (
        <section>
          <h3>The exchange with the model</h3>
          <Facts
            of={{
              Model: consultation.model,
              Tokens: `${count(consultation.usage.inputTokens)} in, ${count(consultation.usage.outputTokens)} out`,
              Cost: money(consultation.usage),
              Error: consultation.error,
              Prompt: consultation.prompt === undefined && 'no longer stored',
            }}
          />
          <div>
            <Folded title="System prompt" text={consultation.system} exact />
            <Folded title="Prompt" text={consultation.prompt} exact />
            <Folded title="Answer" text={consultation.answer} exact />
          </div>
        </section>
      )}
    </>
  );
}
