import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface PublicGraph {
  name: string;
  tasks: { id: string; dependsOn: string[]; cost?: number }[];
}

/** Dependency graphs of public projects, from `graphs/` in the folder that UNKNOT_TEST_DATA names. */
export function publicGraphs(): PublicGraph[] {
  const data = process.env.UNKNOT_TEST_DATA;
  if (!data) {
    process.stderr.write('UNKNOT_TEST_DATA is not set, so the public dependency graphs were left out.\n');
    return [];
  }
  const folder = join(data, 'graphs');
  return readdirSync(folder)
    .filter((file) => file.endsWith('.json'))
    .map((file) => ({ name: file.slice(0, -5), tasks: JSON.parse(readFileSync(join(folder, file), 'utf8')).tasks }));
}
