// The mission files in the server's folder, which the dashboard offers to start.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { glob } from 'tinyglobby';
import { z } from 'zod';
import { playbookSchema } from '../core/plan/schema/playbook';
import { readSource } from '../spec/source-file';
import { ApiError } from './errors';

const MOST = { depth: 4, candidates: 1000, bytes: 1_000_000 };

export const missionFileSchema = z.object({
  file: z.string().describe("From the server's folder"),
  name: z.string().optional(),
  parameters: playbookSchema.shape.parameters.unwrap(),
});
export type MissionFile = z.output<typeof missionFileSchema>;

function candidatesIn(folder: string): Promise<string[]> {
  return glob('**/*.{yaml,yml,json}', {
    cwd: folder,
    deep: MOST.depth,
    ignore: ['**/node_modules/**'],
    followSymbolicLinks: false,
  });
}

export async function listMissionFiles(folder: string): Promise<MissionFile[]> {
  return (await candidatesIn(folder))
    .sort()
    .slice(0, MOST.candidates)
    .flatMap((file) => describe(folder, file) ?? []);
}

/** A file that cannot be parsed is offered too, so that starting it shows its fault. */
function describe(folder: string, file: string): MissionFile | undefined {
  const path = join(folder, file);
  try {
    if (statSync(path).size > MOST.bytes || !/\btitle\b/.test(readFileSync(path, 'utf8'))) return undefined;
  } catch {
    return undefined;
  }
  try {
    const { name, parameters, tasks, mission } = readSource(path, file).value as Record<string, unknown> & {
      mission?: { tasks?: unknown };
    };
    if (!Array.isArray(tasks ?? mission?.tasks)) return undefined;
    return missionFileSchema.safeParse({ file, name, parameters: parameters ?? [] }).data ?? { file, parameters: [] };
  } catch {
    return /\.ya?ml$/.test(file) ? { file, parameters: [] } : undefined;
  }
}

/** An error would quote any file that it is given, so a request may name only those in the folder. */
export async function requireInFolder(folder: string, file: string): Promise<void> {
  if (!(await candidatesIn(folder)).includes(file))
    throw new ApiError(
      'bad_request',
      `There is no mission file ${JSON.stringify(file.slice(0, 200))} in the server's folder. GET /files lists them.`,
    );
}
