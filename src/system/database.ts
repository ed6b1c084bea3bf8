import Database from 'libsql';

export type Sqlite = Database.Database;

/**
 * Opens this process's own connection, creating the tables on first use. `format` is the version of `schema`;
 * a file of a later version is refused.
 */
export function openDatabase(path: string, format: number, schema: string): Sqlite {
  const database = new Database(path);
  database.exec('PRAGMA busy_timeout = 5000');
  const { user_version: found } = database.prepare('PRAGMA user_version').get() as { user_version: number };
  if (found > format) throw new Error(`${path} was written by a newer Unknot`);
  if (found === 0) {
    database.exec('PRAGMA journal_mode = WAL');
    database.exec(`BEGIN IMMEDIATE; ${schema}; PRAGMA user_version = ${format}; COMMIT`);
  }
  return database;
}
