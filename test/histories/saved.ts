// The exports in test/histories, to read and to tamper with.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { writeExport, type ExportHeader } from '../../src/store/export-file';
import { packageFile } from '../../src/system/package-files';

export const savedFile = (name: string) => packageFile('test', 'histories', `${name}.json.gz`);

export const savedNames = () =>
  readdirSync(packageFile('test', 'histories'))
    .flatMap((file) => /^(.*)\.json\.gz$/.exec(file)?.[1] ?? [])
    .sort();

/** The recorder adds the report of a mission in flight, which no history holds. */
type SavedHeader = ExportHeader & { report?: object };

export function readSaved(path: string): { header: SavedHeader; records: any[] } {
  const bytes = readFileSync(path);
  const { kind, version, records, ...header } = JSON.parse(String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes));
  return { header, records };
}

export async function writeSaved(path: string, header: SavedHeader, records: any[]) {
  await writeExport(path, header, records, { compress: false });
  if (path.endsWith('.gz')) writeFileSync(path, gzipSync(readFileSync(path), { level: 9 }));
  return path;
}

/** The decisions on record in an export. */
export const recordedIn = (file: string) => readSaved(file).records.flatMap((record) => record.decisions ?? []);
