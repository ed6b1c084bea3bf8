// The missions that have begun on this host and have not been cleaned up after: a file for each, which holds its id.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { writeAtomically } from './atomic-file';
import { safeName, type Home } from './home';

/** The number is the version of the format. */
const EXTENSION = '.open1';

const pathOf = (home: Home, missionId: string): string => home.file('open', safeName(missionId) + EXTENSION);

export function markOpen(home: Home, missionId: string): Promise<void> {
  return writeAtomically(pathOf(home, missionId), missionId);
}

export function markCleanedUp(home: Home, missionId: string): void {
  rmSync(pathOf(home, missionId), { force: true });
}

export function openMissions(home: Home): string[] {
  const names = existsSync(home.file('open')) ? readdirSync(home.file('open')) : [];
  return names.filter((name) => name.endsWith(EXTENSION)).map((name) => readFileSync(home.file('open', name), 'utf8'));
}
