// An agent that was denied its tools still ends its turn as if all were well.
import { hasRule } from '../rules';
import type { SandboxDenial } from '../sandbox/bounds';
import { quoteList } from '../text';
import { MAX_DENIALS, type Denial, type Failure } from '../work';
import { agentOf, kindOf, note, type TaskRun } from './run';

/** Whether a denial can come, and it must then be known if the agent changed anything. */
export function mayBeDenied(run: TaskRun): boolean {
  const task = kindOf(run);
  if (!hasRule(run.task, 'deniedTools')) return false;
  return (
    task.kind === 'preset' || (task.kind === 'built-in' && Boolean(task.agent.allowedTools ?? task.agent.allowedPaths))
  );
}

export function noteDenials(run: TaskRun, denials: Denial[]): void {
  const { session, result } = run;
  for (const denial of denials.slice(0, MAX_DENIALS - (session.denials?.length ?? 0))) {
    note(run, 'agent:denied', { agentName: run.agent!, ...denial });
    session.denials = [...(session.denials ?? []), denial];
    result.denials = [...(result.denials ?? []), denial].slice(-MAX_DENIALS);
  }
}

/** It fails no task by itself, since many programs try things that they can do without. */
export function noteSandboxDenial(run: TaskRun, denial: SandboxDenial): void {
  const known = run.result.sandboxDenials ?? [];
  const isKnown = known.some(({ action, target }) => action === denial.action && target === denial.target);
  if (isKnown || known.length >= MAX_DENIALS) return;
  run.result.sandboxDenials = [...known, denial];
  note(run, 'sandbox:denied', denial);
}

export function deniedFailure(run: TaskRun): Failure {
  const { name, preset } = agentOf(run)!;
  const denials = run.session.denials!;
  const tools = [...new Set(denials.flatMap(({ tool, path }) => (path ? [] : tool)))];
  const paths = [...new Set(denials.flatMap(({ path }) => path || []))];
  const remedies = [
    tools.length > 0 &&
      `allow ${quoteList(tools)} in ${preset === 'codex' ? "Codex's own settings" : 'its allowedTools'}`,
    paths.length > 0 && `add a folder that holds ${quoteList(paths)} to its allowedPaths`,
  ];
  const message =
    `The agent "${name}" was denied a call (${denials[0]!.summary}), changed nothing and passed no check. ` +
    `To let it work, ${remedies.filter(Boolean).join(', and ')}.`;
  return { kind: 'denied', message };
}
