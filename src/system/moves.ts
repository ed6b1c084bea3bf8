// Plans and histories hold absolute paths. When a project is renamed or copied, its state remembers where it was, and
// the paths of the missions that began there are translated.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isWithin } from '../core/paths';
import { replaceFile } from './atomic-file';
import type { StateLocation } from './project';

const FORMAT = 1;
const PLACES_FILE = 'places.json';
/** In a mission's folder: when its plan was made. Without it, the plan is older than every move. */
const PLANNED_FILE = 'planned-at';

interface Home extends StateLocation {
  mission(missionId: string): string;
}

interface Places {
  format: number;
  project: string;
  state: string;
  /** When each former folder of the project was found to be left. */
  left: Record<string, number>;
}

/** Where the state folder was when it was last used. */
export function lastStatePath(home: Home): string | undefined {
  return readPlaces(home)?.state;
}

/** Records where the project is now. */
export function notePlace(home: Home): void {
  const { project, path: state } = home;
  const known = readPlaces(home);
  if (!project || (known?.project === project && known.state === state)) return;
  const left = known ? { ...known.left, [known.project]: Date.now() } : {};
  delete left[project];
  replaceFile(join(state, PLACES_FILE), JSON.stringify({ format: FORMAT, project, state, left } satisfies Places));
}

export const hasMoved = (home: Home): boolean => Object.keys(readPlaces(home)?.left ?? {}).length > 0;

/** For a plan that is made now. If it names a former folder of the project, it means that folder. */
export function notePlanned(home: Home, missionId: string): void {
  mkdirSync(home.mission(missionId), { recursive: true });
  writeFileSync(join(home.mission(missionId), PLANNED_FILE), String(Date.now()));
}

/** Says where a path of the mission is now. Undefined if the project has not moved since the mission was planned. */
export function translatorFor(home: Home, missionId: string): ((path: string) => string) | undefined {
  const places = readPlaces(home);
  const left = Object.entries(places?.left ?? {});
  if (!places || left.length === 0) return undefined;
  const plannedAt = readJson<number>(join(home.mission(missionId), PLANNED_FILE)) ?? 0;
  const former = left.filter(([, leftAt]) => leftAt > plannedAt).map(([folder]) => folder);
  if (former.length === 0) return undefined;
  // One folder may lie in another, and then the inner one is meant.
  const folders = [places.project, ...former].sort((a, b) => b.length - a.length);
  return (path) => {
    const folder = folders.find((top) => isWithin(top, path));
    return folder ? places.project + path.slice(folder.length) : path;
  };
}

function readPlaces(home: Home): Places | undefined {
  return readJson<Places>(join(home.path, PLACES_FILE));
}

function readJson<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}
