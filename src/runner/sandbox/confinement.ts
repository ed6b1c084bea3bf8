// One command's sandbox, from before its start until its processes are gone.
import { lstatSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { denialText } from '../../core/sandbox/bounds';
import { localPorts, matches, type Destination } from '../../core/sandbox/hosts';
import { isWithin } from '../../core/paths';
import { WRAPPER_VARIABLE } from '../../system/process-tree';
import { redactAll } from '../../system/secrets';
import { replaceFile } from '../../system/atomic-file';
import type { Job } from '../job';
import type { RunStore } from '../run-store';
import { Channel } from './channel';
import { CHANNEL_VARIABLE } from './channel-client';
import { DenialFinder } from './denials';
import { launcherScript, STEERS_PROGRAMS } from './launcher';
import { type Profile, type Rule } from './profile';
import { confine, release } from './proxy';
import { ServicePorts } from './service-ports';

const SET_ASIDE_INTERVAL = 200;

function isThere(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

export class Confinement {
  readonly denials: DenialFinder;
  /** For the log, the agent and the error. */
  private readonly remarks: string[] = [];
  private readonly ports: ServicePorts;
  private readonly channel: Channel;
  /** Only what exists can be made read-only. */
  private readonly mustStayAbsent: Rule[];
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly job: Job,
    private readonly profile: Profile,
    store: RunStore,
  ) {
    const { owner, secrets } = job;
    this.denials = new DenialFinder(profile, (found) => {
      const denial = redactAll(found, secrets);
      this.remarks.push(denialText(denial));
      try {
        store.addEvent(owner.key, { type: 'denied', denial });
      } catch {
        // The log has it all the same.
      }
    });
    this.ports = new ServicePorts(profile, owner, store, (text) => this.remarks.push(text));
    this.channel = new Channel(store, owner.key, this.ports);
    this.mustStayAbsent = profile.readOnly.filter(
      ({ path }) => !isThere(path) && profile.write.some((folder) => isWithin(folder, path)),
    );
  }

  /** The job as it must be started. */
  async wrap(): Promise<Job> {
    const { job, profile } = this;
    const { programs, launcher, network, services, serves } = profile;
    const channel = await this.channel.open();
    const ports = [...localPorts(network), ...this.ports.reachable].filter((port) =>
      this.isOpen({ host: 'localhost', port }),
    );
    mkdirSync(dirname(launcher), { recursive: true });
    replaceFile(launcher, launcherScript(job, serves || ports.length + services.length > 0 ? ports : null));
    // Its text is written once the run is claimed, but a sandbox can show only a file that exists.
    if (job.prompt) writeFileSync(job.prompt.path, '', { flag: 'a' });
    const wrapped = await confine(['/usr/bin/env', '-u', WRAPPER_VARIABLE, programs.bash, launcher], profile, {
      triesToWrite: (call, path) => this.denials.write(call, path),
      mayConnect: (destination) => this.isOpen(destination) || (this.denials.connection(destination), false),
    });
    if (this.mustStayAbsent.length > 0) this.timer = setInterval(() => this.setAside(), SET_ASIDE_INTERVAL);
    const harmless = Object.entries(job.env).filter(
      ([name]) => !STEERS_PROGRAMS.test(name) && !name.startsWith('BASH_FUNC_'),
    );
    const env = {
      ...Object.fromEntries(harmless),
      PATH: process.env.PATH!,
      [WRAPPER_VARIABLE]: '1',
      [CHANNEL_VARIABLE]: channel,
    };
    return { ...job, env, argv: ['/bin/sh', '-c', `exec ${wrapped}`] };
  }

  /** Call it once the command's processes are gone. Returns what there is to say, in lines. */
  async close(): Promise<string> {
    clearInterval(this.timer);
    this.setAside();
    this.channel.close();
    this.ports.close();
    await release().catch(() => {});
    return this.remarks.map((remark) => `[unknot] ${remark}\n`).join('');
  }

  /** Renames the settings files and the like that have appeared in a writable folder, so that nothing reads them. */
  private setAside(): void {
    for (const { path, advice } of this.mustStayAbsent.filter((rule) => isThere(rule.path))) {
      const aside = `${path}.refused-${this.job.owner.key.slice(-6)}`;
      try {
        renameSync(path, aside);
      } catch {
        // Another task's runner was first.
        continue;
      }
      this.denials.add({
        action: 'write',
        target: path,
        advice: `${advice} It appeared while the task ran, and is now ${aside}.`,
      });
    }
  }

  private isOpen(destination: Destination): boolean {
    const { network, closedHosts } = this.profile;
    const own = [this.channel.port, ...this.ports.reachable].map((port) => `localhost:${port}`);
    return matches([...network, ...own], destination) && !matches(closedHosts, destination);
  }
}
