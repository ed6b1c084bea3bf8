// The ports of services, into and out of a sandbox. `port-relay.ts` is the other end.
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { join as joinPath } from 'node:path';
import { replaceFile } from '../../system/atomic-file';
import { portsOfProcesses } from '../../system/listening-ports';
import { processesOf } from '../../system/process-tree';
import type { RunOwner } from '../job';
import type { RunStore, StoredRun } from '../run-store';
import { join, onLines, sendLine, type Listening } from './channel-client';
import type { Profile } from './profile';

/** Often at first, when a check waits for its service to come up. */
const LOOK = { shortest: 50, longest: 2000 };
const MOST_PORTS = 100;

export class ServicePorts {
  /** Of the services that this run may use, as last seen. */
  reachable: number[];
  private relay?: Socket;
  private timer?: NodeJS.Timeout;
  private readonly servers: Server[] = [];
  private readonly opened: number[] = [];
  private readonly callers = new Map<number, Socket>();
  private calls = 0;

  constructor(
    private readonly profile: Profile,
    private readonly owner: RunOwner,
    private readonly store: RunStore,
    private readonly say: (text: string) => void,
  ) {
    this.reachable = this.look();
    if (profile.serves) this.note();
  }

  control(relay: Socket): void {
    if (this.relay) return void relay.destroy();
    this.relay = relay;
    onLines<Listening>(relay, ({ listens }) => this.open(listens));
    relay.resume();
    if (this.profile.services.length > 0) this.lookAgainIn(LOOK.shortest);
  }

  answer(id: number, socket: Socket): void {
    const caller = this.callers.get(id);
    if (caller) join(caller, socket);
    else socket.destroy();
  }

  close(): void {
    clearTimeout(this.timer);
    for (const server of this.servers) server.close();
    for (const caller of this.callers.values()) caller.destroy();
  }

  private open(port: number): void {
    if (!this.profile.serves || this.servers.length >= MOST_PORTS || !Number.isInteger(port)) return;
    const server = createServer({ allowHalfOpen: true }, (caller) => {
      const id = ++this.calls;
      this.callers.set(
        id,
        caller.on('error', () => {}).on('close', () => this.callers.delete(id)),
      );
      sendLine(this.relay!, { open: port, id });
    });
    this.servers.push(server);
    // Only a port that it got counts as the service's. Otherwise it could name Temporal's, for its dependents.
    server
      .on('error', () =>
        this.say(`Port ${port} is in use on this machine, so no other task can reach the service there.`),
      )
      .listen(port, '127.0.0.1', () => {
        this.opened.push(port);
        this.note();
      });
  }

  private note(): void {
    try {
      mkdirSync(this.profile.portsFolder, { recursive: true });
      replaceFile(joinPath(this.profile.portsFolder, this.owner.key), JSON.stringify(this.opened));
    } catch {
      this.say('Cannot note the ports of the service. Is the disk full?');
    }
  }

  private lookAgainIn(pause: number): void {
    this.timer = setTimeout(() => {
      this.reachable = this.look();
      for (const forward of this.reachable) sendLine(this.relay!, { forward });
      this.lookAgainIn(Math.min(pause * 1.1, LOOK.longest));
    }, pause);
  }

  private look(): number[] {
    const { services } = this.profile;
    if (services.length === 0) return [];
    const isService = ({ missionId, taskId, key }: StoredRun): boolean =>
      missionId === this.owner.missionId && services.includes(taskId) && key !== this.owner.key;
    try {
      return this.store
        .unfinished()
        .filter(isService)
        .flatMap((run) => this.portsOf(run));
    } catch {
      // The store is busy.
      return this.reachable ?? [];
    }
  }

  private portsOf({ key, leader }: StoredRun): number[] {
    const noted = joinPath(this.profile.portsFolder, key);
    if (existsSync(noted)) return JSON.parse(readFileSync(noted, 'utf8'));
    return leader ? portsOfProcesses(processesOf(leader, key)) : [];
  }
}
