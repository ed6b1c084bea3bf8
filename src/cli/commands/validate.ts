import { missingModel } from '../../models/access';
import { formatDuration, oneLine, plural, quoteList } from '../../core/text';
import { type Checked, formatFault, MissionError, parseParams, readFolderEnv, readMissionFile } from '../../spec';
import type { Agent, Plan, TaskSpec } from '../../spec';
import { stagesOf } from '../../spec/task-graph';
import { print, printJson, tell } from '../output';
import { ownCodeOf } from '../../core/task/kinds';

const MAX_STAGES = 20;
const MAX_LINES_A_LIST = 10;

export async function run(file: string, options: { param?: string[]; json?: boolean }): Promise<number> {
  let checked: Checked;
  try {
    checked = check(file, parseParams(options.param ?? []));
  } catch (error) {
    if (!(error instanceof MissionError)) throw error;
    if (options.json) printJson({ ok: false, faults: error.faults, warnings: error.warnings });
    else for (const warning of error.warnings) tell(`warning: ${formatFault(warning)}`);
    tell(`unknot: ${error.message}`);
    return 2;
  }

  const { plan, warnings } = checked;
  const stages = stagesOf(plan);
  if (options.json) {
    printJson({ ok: true, faults: [], warnings, stages: stages.map((stage) => stage.map(({ id }) => id)), plan });
  } else {
    for (const warning of warnings) tell(`warning: ${formatFault(warning)}`);
    print(describePlan(plan, stages));
  }
  return 0;
}

/** A missing key is only a warning, since the worker may have one. */
function check(file: string, params: Record<string, string>): Checked {
  const folder = process.cwd();
  const { plan, warnings } = readMissionFile(file, { folder, params });
  const env = { ...readFolderEnv(folder), ...process.env };
  const message = missingModel(plan, env);
  return { plan, warnings: message ? [...warnings, { file, path: '', message }] : warnings };
}

function describePlan(plan: Plan, stages: TaskSpec[][]): string {
  const holds = [
    ...plan.qualityGates.map((gate) => ({ ...gate, kind: 'quality gate' })),
    ...plan.checkpoints.map((checkpoint) => ({ ...checkpoint, kind: 'checkpoint' })),
    ...plan.delays.map((delay) => ({ ...delay, kind: `delay of ${formatDuration(delay.duration)}` })),
  ].map(
    (hold) =>
      `${hold.name}: ${hold.kind} after ${quoteList(hold.afterTasks, 3)}, before ${quoteList(hold.blocksTasks, 3)}`,
  );

  return [
    `${oneLine(plan.name, 80)} is valid: ${plural(plan.tasks.length, 'task')} in ${plural(stages.length, 'stage')}`,
    ...stages.slice(0, MAX_STAGES).map((stage, index) => section(`Stage ${index + 1}`, stage.map(describeTask))),
    stages.length > MAX_STAGES && `… and ${plural(stages.length - MAX_STAGES, 'more stage')}; --json lists them all`,
    section('Gates', holds),
    section('Schedule', plan.schedule === undefined ? [] : [`${plan.schedule} (${plan.timezone ?? 'local time'})`]),
    section(
      'Agents',
      plan.team.map((agent) => describeAgent(agent, plan)),
    ),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function section(heading: string, lines: string[]): string {
  const shown = lines.slice(0, MAX_LINES_A_LIST).map((line) => oneLine(line, 200));
  if (lines.length > shown.length) shown.push(`… and ${lines.length - shown.length} more`);
  return lines.length === 0 ? '' : [heading, ...shown].join('\n  ');
}

function describeTask(task: TaskSpec): string {
  const notes = [
    task.dependsOn.length > 0 && `after ${quoteList(task.dependsOn, 3)}`,
    task.requires.length > 0 && `requires ${quoteList(task.requires, 3)}`,
    task.resources.length > 0 &&
      `locks ${quoteList(
        task.resources.map(({ name }) => name),
        3,
      )}`,
    task.forEach !== undefined &&
      `for each of ${oneLine(typeof task.forEach === 'string' ? task.forEach : JSON.stringify(task.forEach), 50)}`,
    task.if !== undefined && `if ${oneLine(task.if, 50)}`,
    task.outputs && `gives ${quoteList(Object.keys(task.outputs), 3)}`,
    task.service && 'a service',
    task.always && 'always',
    task.sideEffects && 'has side effects',
  ].filter(Boolean);
  const code = ownCodeOf(task);
  const work = code
    ? `${code.kind} ${oneLine(code.type, 50)}`
    : task.run === undefined
      ? `agent ${task.assignTo}`
      : `$ ${oneLine(task.run, 50)}`;
  return `${oneLine(task.id, 80)}: ${work}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}`;
}

function describeAgent({ name, command, preset, model }: Agent, { settings }: Plan): string {
  return `${name}: ${command ? `${preset ? `${preset}, ` : ''}$ ${oneLine(command, 50)}` : (preset ?? `built in, ${model ?? settings.agentModel}`)}`;
}
