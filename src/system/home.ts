import { createHash, randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { causeOf, EnvironmentError } from '../core/errors';

const FORMAT = 1;

/** A name that is safe as a file name and in a git ref, readable, and different for different ids. */
export function safeName(id: string): string {
  const readable = id
    .replace(/[^A-Za-z0-9]+/g, '-')
    .replace(/^-|-$/g, '')
    .slice(0, 40);
  const hash = createHash('sha256').update(id).digest('hex').slice(0, 10);
  return readable ? `${readable}-${hash}` : hash;
}

/** The state folder, and where each thing lives in it. */
export class Home {
  constructor(readonly path: string) {}

  static of(folder = process.cwd(), env = process.env): Home {
    return new Home(resolve(folder, env.UNKNOT_HOME || '.unknot'));
  }

  get exists(): boolean {
    return existsSync(this.file('home.json'));
  }

  /** Makes the folder if need be, and returns the id under which its workers act as one host. */
  open(): string {
    let marker: { format: number; hostId: string };
    try {
      if (!this.exists) this.create();
      marker = JSON.parse(readFileSync(this.file('home.json'), 'utf8'));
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

  private create(): void {
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
    writeFileSync(this.file('.gitignore'), '*\n');
    const hostId = randomBytes(6).toString('hex');
    const draft = this.file(`home.${hostId}`);
    writeFileSync(draft, JSON.stringify({ format: FORMAT, hostId }));
    try {
      // A link fails if the name is taken, so commands that race agree on one id.
      linkSync(draft, this.file('home.json'));
    } catch (error) {
      if (!this.exists) throw error;
    } finally {
      rmSync(draft);
    }
  }
}
