// Packs and unpacks a working folder with its state folder. Histories hold absolute paths, so unpacking rewrites them.
import { copyFileSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import Database from 'libsql';
import { extract } from 'tar';
import { packageFile } from '../../src/system/package-files';
import { mapText } from '../support/traces';
import { project } from '../support/cli';
import { tempFolder } from '../support/folders';

/** With six characters after it. Not `tmpdir()`, since every such folder's path must be of one length. */
const PREFIX = '/tmp/unknot-state-';
export const RECORDED_IN = `${PREFIX}record`;

export const stateFile = (version: string) => packageFile('test', 'histories', `state-${version}.tar.gz`);

export const savedVersions = () =>
  readdirSync(packageFile('test', 'histories')).flatMap((file) => /^state-(.*)\.tar\.gz$/.exec(file)?.[1] ?? []);

/** A new folder that is as if the release had run in it. The caller removes it. */
export async function unpack(version: string) {
  const folder = mkdtempSync(PREFIX);
  await extract({ file: stateFile(version), cwd: folder, preserveOwner: false });
  rewrite(folder, (text) => text.replaceAll(RECORDED_IN, folder));
  return folder;
}

/** The built CLI, working in this folder. */
export async function projectIn(folder: string, variables?: NodeJS.ProcessEnv) {
  const cli = await project({}, variables);
  rmdirSync(cli.folder);
  symlinkSync(folder, cli.folder);
  return cli;
}

/**
 * Applies `change` to all that is stored in a folder. It must keep a text's length, since Temporal's database holds
 * protocol buffers. It sees blobs too, but they stay as they are, since their hash is their name.
 */
export function rewrite(folder: string, change: (text: string) => string) {
  const changeBytes = (bytes: Buffer) => Buffer.from(change(bytes.toString('latin1')), 'latin1');
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const path = join(folder, name);
    if (/-(wal|shm)$/.test(name) || !statSync(path).isFile()) continue;
    if (name.endsWith('.db')) {
      rewriteDatabase(path, changeBytes);
      continue;
    }
    const stored = readFileSync(path);
    const isCompressed = stored[0] === 0x1f && stored[1] === 0x8b;
    const before = isCompressed ? gunzipSync(stored) : stored;
    const isExport = before.subarray(0, 30).includes('"unknot-export"');
    const after = isExport ? Buffer.from(rewriteExport(String(before), change)) : changeBytes(before);
    if (after.equals(before) || name.split(sep).includes('blobs')) continue;
    writeFileSync(path, isCompressed ? gzipSync(after) : after);
  }
}

/** Its histories hold their payloads in base64. Its `payload` records are blobs. */
function rewriteExport(text: string, change: (text: string) => string) {
  return text.replace(/^\{"type":.*\}/gm, (line) => {
    const changed = JSON.stringify(mapText(JSON.parse(line), change));
    return line.startsWith('{"type":"payload"') ? line : changed;
  });
}

/** A cell at a time, since SQLite splits a long value between pages. */
function rewriteDatabase(path: string, change: (bytes: Buffer) => Buffer) {
  // On a copy, since libsql keeps a file open until its statements are collected.
  const copy = join(tempFolder(), 'copy.db');
  for (const suffix of ['', '-wal', '-shm'].filter((each) => existsSync(path + each))) {
    copyFileSync(path + suffix, copy + suffix);
    rmSync(path + suffix);
  }
  const database = new Database(copy);
  const rows = (sql: string) => database.prepare(sql).raw().all() as any[][];
  const tables = rows("SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'table'").flat();
  database.exec('PRAGMA secure_delete = ON; BEGIN');
  for (const table of tables.filter((name) => !name.startsWith('sqlite_'))) {
    for (const [column] of rows(`SELECT name FROM pragma_table_info('${table}')`)) {
      const cells = `SELECT DISTINCT typeof("${column}"), hex("${column}") FROM "${table}"`;
      for (const [type, hex] of rows(cells)) {
        const before = Buffer.from(hex, 'hex');
        const after = type === 'text' || type === 'blob' ? change(before) : before;
        if (after.equals(before)) continue;
        const literal = (bytes: Buffer) => `CAST(x'${bytes.toString('hex')}' AS ${type})`;
        database.exec(`UPDATE "${table}" SET "${column}" = ${literal(after)} WHERE "${column}" = ${literal(before)}`);
      }
    }
  }
  // Free pages may have the old text too. libsql cannot VACUUM with Temporal's schema, so they are overwritten.
  database.exec(`CREATE TABLE filler AS SELECT zeroblob(freelist_count * page_size) FROM pragma_freelist_count, pragma_page_size`);
  database.exec('DROP TABLE filler; COMMIT; PRAGMA wal_checkpoint(TRUNCATE)');
  database.close();
  // That leaves the gaps between a page's cells.
  writeFileSync(path, change(readFileSync(copy)));
}
