// An attempt's outputs: where its commands write them, and their way from there into the store.
import { join } from 'node:path';
import { causeOf, EnvironmentError } from '../core/errors';
import type { CollectedOutputs } from '../core/values/outputs';
import type { Attempt } from '../core/work';
import type { Host } from '../host/host';
import { storeValues } from '../store/values';
import { createOutputFile, readOutputs } from '../system/output-file';
import { redactAll, secretValues } from '../system/secrets';
import { makeTemp } from './sandbox/temp-folder';
import { resolvedEnv } from './task-env';

export function outputPath({ home }: Host, { missionId, scope, outputs, sandbox }: Attempt): string {
  const folder = sandbox ? makeTemp(home, missionId, 'outputs') : join(home.scratch(missionId), 'outputs');
  return join(folder, `${scope}-${outputs!.since}`);
}

export function outputVariables(host: Host, attempt: Attempt): Record<string, string> {
  // Set for every task, so that none writes to the file of a task that started its mission.
  if (!attempt.outputs) return { UNKNOT_OUTPUT: '/dev/null', UNKNOT_OUTPUT_SCHEMAS: '' };
  const path = outputPath(host, attempt);
  try {
    createOutputFile(path);
  } catch (error) {
    throw new EnvironmentError(`Cannot write ${path}: ${causeOf(error)}. Is the disk full?`);
  }
  return { UNKNOT_OUTPUT: path, UNKNOT_OUTPUT_SCHEMAS: JSON.stringify(attempt.outputs.schemas) };
}

export async function collectOutputs(host: Host, attempt: Attempt): Promise<CollectedOutputs> {
  const secrets = [...secretValues(host.env, attempt.secrets), ...secretValues(resolvedEnv(host, attempt))];
  const { values, faults } = redactAll(readOutputs(outputPath(host, attempt), attempt.outputs!.schemas), secrets);
  return faults.length > 0 ? { faults } : { faults, outputs: await storeValues(host.blobs, attempt.missionId, values) };
}
