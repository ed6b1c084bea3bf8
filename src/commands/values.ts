// The variables that carry outputs and items into a command.
import { join } from 'node:path';
import { EnvironmentError } from '../core/errors';
import { MAX_ARGUMENT_BYTES } from '../core/plan/limits';
import { variablesFor } from '../core/values/fill';
import { ValueError } from '../core/values/inputs';
import type { CommandInput } from '../core/work';
import type { Host } from '../host/host';
import { loadInputs } from '../store/values';
import { writeAtomically } from '../system/atomic-file';

/** Throws an `EnvironmentError` if a value is missing, or if no variable can hold one that the command needs. */
export async function valueVariables(host: Host, { attempt, program }: CommandInput): Promise<Record<string, string>> {
  const { values, missionId, taskId } = attempt;
  if (!values) return {};
  const command = program.kind === 'agent' ? (program.agent.command ?? '') : program.command;
  const inputs = await loadInputs(host.blobs, values.inputs);
  const variables: [string, string][] = [];
  try {
    for (const { variable, name, text, asFile, isNeeded } of variablesFor(command, { ...values, inputs })) {
      const obstacle = obstacleIn(text);
      if (!asFile && !obstacle) {
        variables.push([variable, text]);
        continue;
      }
      // Beside the logs, which outlast the mission, so that a person finds the file that an error names.
      const path = join(host.home.logs(missionId, taskId), 'values', variable);
      await writeAtomically(path, text);
      if (asFile || !isNeeded) variables.push([asFile ? variable : `${variable}_FILE`, path]);
      else
        throw new ValueError(
          `${name} ${obstacle}, so no variable can hold it. It is in the file ${path}. ${adviceFor(name)}`,
        );
    }
  } catch (error) {
    throw error instanceof ValueError ? new EnvironmentError(error.message) : error;
  }
  return Object.fromEntries(variables);
}

function obstacleIn(text: string): string | undefined {
  if (text.includes('\0')) return 'has a NUL character';
  return Buffer.byteLength(text) > MAX_ARGUMENT_BYTES ? `is longer than ${MAX_ARGUMENT_BYTES} bytes` : undefined;
}

function adviceFor(name: string): string {
  const reference = name.startsWith('{{') ? name.slice(0, -3) : '{{ REFERENCE';
  return `For the path of such a file, write ${reference} | file }} in the command.`;
}
