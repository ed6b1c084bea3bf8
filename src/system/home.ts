import { createHash, randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, ConflictError, EnvironmentError } from '../core/errors';
import { replaceFile } from './atomic-file';
import { lastStatePath, notePlace } from './moves';
import { HOME_FILE, locateState } from './project';

const FORMAT = 1;

/** Set, to the state folder that it hides, inside a sandbox. */
export const SANDBOX_VARIABLE = 'UNKNOT_SANDBOX';
export const SANDBOXED = 'This task runs in a sandbox, from which it cannot read or steer missions.';

/** A name that is safe as a file name and in a git ref, readable, and different for different ids. */
export function safeName(id: string): string {
  const readable = id
    .replace(/[^A-Za-z0-9]+/g, '-')
    .replace(/^-|-$/g, '')
    .slice(0, 40);
  const hash = createHash('sha256').update(id).digest('hex').slice(0, 10);
  return readable ? `${readable}-${hash}` : hash;
}

/** The same after a rename, and another in a copy, whose records name the processes of the original. */
export function folderIdentity(path: string): string | undefined {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}:${stats.ino}`;
}

interface Marker {
  format: number;
  hostId: string;
}

/** The state folder, and where each thing lives in it. */
export class Home {
  constructor(
    readonly path: string,
    readonly project?: string,
  ) {}

  static of(folder = process.cwd(), env = process.env): Home {
    const { path, project } = locateState(folder, env);
    // The folder would look empty, and the command would start another Temporal in it.
    if (path === env[SANDBOX_VARIABLE]) throw new ConflictError(SANDBOXED);
    return new Home(path, project);
  }

  get exists(): boolean {
    return existsSync(this.file(HOME_FILE));
  }

  /** Makes the folder if need be, and returns the id under which its workers act as one host. */
  open(): string {
    let marker: Marker;
    try {
      if (!this.exists) this.create();
      marker = this.marker();
      if (marker.format <= FORMAT) marker = this.settle(marker);
    } catch (error) {
      throw new EnvironmentError(`Cannot use the state folder ${this.path}: ${causeOf(error)}`);
    }
    if (marker.format > FORMAT) throw new EnvironmentError(`${this.path} was written by a newer Unknot. Upgrade.`);
    return marker.hostId;
  }

  file(...parts: string[]): string {
    return join(this.path, ...parts);
  }

  /** Everything of one mission but its payloads. */
  mission(missionId: string): string {
    return this.file('missions', safeName(missionId));
  }

  /** Files that only a running mission needs. Removed when it ends. */
  scratch(missionId: string): string {
    return join(this.mission(missionId), 'scratch');
  }

  /** Holds `<attempt>.log` for each attempt. */
  logs(missionId: string, taskId: string): string {
    return join(this.mission(missionId), 'logs', safeName(taskId));
  }

  private marker(): Marker {
    return JSON.parse(readFileSync(this.file(HOME_FILE), 'utf8'));
  }

  /** A copy that shares a cluster with its original must not take that host's work. One with its own server may. */
  private settle(marker: Marker): Marker {
    const original = new Home(lastStatePath(this) ?? this.path);
    const isCopy = original.exists && folderIdentity(original.path) !== folderIdentity(this.path);
    if (isCopy && original.marker().hostId === marker.hostId && !existsSync(this.file('temporal.db'))) {
      // Commands that race work out the same id.
      const hostId = createHash('sha256').update(`${marker.hostId}${this.path}`).digest('hex').slice(0, 12);
      replaceFile(this.file(HOME_FILE), JSON.stringify({ ...marker, hostId }));
    }
    notePlace(this);
    return this.marker();
  }

  private create(): void {
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
    writeFileSync(this.file('.gitignore'), '*\n');
    const hostId = randomBytes(6).toString('hex');
    const draft = this.file(`home.${hostId}`);
    writeFileSync(draft, JSON.stringify({ format: FORMAT, hostId }));
    try {
      // A link fails if the name is taken, so commands that race agree on one id.
      linkSync(draft, this.file(HOME_FILE));
    } catch (error) {
      if (!this.exists) throw error;
    } finally {
      rmSync(draft);
    }
  }
}
