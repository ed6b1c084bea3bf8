// The exports in test/histories, to read and to tamper with.
import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { writeExport, type ExportHeader } from '../../src/store/export-file';
import { packageFile } from '../../src/system/package-files';

export const savedFile = (name: string) => packageFile('test', 'histories', `${name}.json.gz`);

export function readSaved(path: string): { header: ExportHeader; records: any[] } {
  const bytes = readFileSync(path);
  const { kind, version, records, ...header } = JSON.parse(String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes));
  return { header, records };
}

export async function writeSaved(path: string, header: ExportHeader, records: any[]) {
  await writeExport(path, header, records, { compress: false });
  if (path.endsWith('.gz')) writeFileSync(path, gzipSync(readFileSync(path), { level: 9 }));
  return path;
}
