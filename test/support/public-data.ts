// Public data that is not part of this repository, in the folder that UNKNOT_TEST_DATA names.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const folder = process.env.UNKNOT_TEST_DATA;
export const hasData = Boolean(folder);

/** Without the data, its tests show as skipped. */
export function describeWithData(title: string, tests: () => void) {
  if (hasData) describe(title, tests);
  else describe.skip(`${title} (needs UNKNOT_TEST_DATA)`, tests);
}

export const dataPath = (...names: string[]) => join(folder!, ...names);

/** The names of a subfolder's JSON files. Without the data it is one pattern, so that there is a test to skip. */
export const dataFiles = (subfolder: string) =>
  hasData ? readdirSync(dataPath(subfolder)).filter((name) => name.endsWith('.json')) : ['*.json'];
