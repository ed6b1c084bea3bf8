import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'libsql';

/**
 * Waits for the lock on `path` and returns the function that frees it. Node has no call for the kernel's file locks
 * but SQLite takes them, and such a lock ends with its process, so a stale one never has to be judged and broken.
 * The holder must not open the file itself: closing any handle to it drops the lock.
 */
export async function lockFile(path: string): Promise<() => void> {
  const database = new Database(path);
  for (;;) {
    try {
      database.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
      return () => {
        database.exec('COMMIT');
        database.close();
      };
    } catch (error) {
      if ((error as { code?: string }).code !== 'SQLITE_BUSY') throw error;
      await sleep(10 + Math.random() * 20);
    }
  }
}
