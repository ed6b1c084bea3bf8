// Finds out what a sandbox refused. The proxy and the library's monitor tell of connections and writes. The rest
// leaves no trace but the command's own complaint.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { allowedBy, type SandboxDenial } from '../../core/sandbox/bounds';
import { matches, ruleFor, type Destination } from '../../core/sandbox/hosts';
import { oneLine } from '../../core/text';
import { MAX_DENIALS } from '../../core/work';
import { SANDBOXED } from '../../system/home';
import { listeningSockets } from '../../system/listening-ports';
import { LineSplitter } from '../line-splitter';
import { fileDenial, type Profile } from './profile';

/** Programs try these in passing, and do without. */
const HARMLESS =
  /^\/(dev|proc|sys)\/|\/__pycache__(\/|$)|\/\.npm\/_|\/\.git\/(.+\/)?(packed-refs|gc\.(pid|log))\.lock$/;
const COMPLAINT =
  /No such file|Permission denied|ENOENT|EACCES|does not exist|refused|connect to|EAI_AGAIN|ENOTFOUND|in a sandbox/i;
const PATH = /\/[^\s:'"`‘’\\,)]+/g;
const LOCAL_PORT = /(?:localhost|127\.0\.0\.1|::1\]?)(?::|\/| port )(\d+)/;
const UNKNOWN_NAME = /(?:EAI_AGAIN|ENOTFOUND) ([\w.-]+)/;
/** Lines that are looked into, so that a flood costs little. */
const MOST_COMPLAINTS = 2000;
const LONGEST_LINE = 16_000;

export class DenialFinder {
  readonly found: SandboxDenial[] = [];
  private complaints = 0;

  constructor(
    private readonly profile: Profile,
    private readonly tell: (denial: SandboxDenial) => void,
  ) {}

  connection(destination: Destination): void {
    const target = ruleFor(destination);
    const isClosed = matches(this.profile.closedHosts, destination);
    this.add({
      action: 'connect',
      target,
      advice: isClosed ? 'No sandbox reaches Temporal.' : allowedBy('network', target),
    });
  }

  write(call: string, path: string): void {
    if (HARMLESS.test(path) || this.profile.unreported.some((start) => path.startsWith(start))) return;
    const denial = fileDenial(this.profile, 'write', path);
    // To make a folder that is there, or to remove a file that is not, would have changed nothing.
    if (!denial || (call.startsWith('mkdir') && existsSync(path)) || (call.startsWith('unlink') && !existsSync(path)))
      return;
    this.add(denial);
  }

  /** For one of the command's pipes. Programs write a complaint in several pieces. */
  listenTo(pipe: Readable): void {
    const lines = new LineSplitter(LONGEST_LINE, (line) => {
      if (COMPLAINT.test(line) && this.complaints++ < MOST_COMPLAINTS) this.complaint(line);
    });
    pipe
      .on('data', (chunk: Buffer) => this.complaints < MOST_COMPLAINTS && lines.push(chunk))
      .once('close', () => lines.endLine());
  }

  add(denial: SandboxDenial): void {
    const clean = { ...denial, target: oneLine(denial.target, 300), advice: oneLine(denial.advice, 500) };
    const isKnown = this.found.some(
      ({ action, target, advice }) =>
        action === clean.action &&
        advice === clean.advice &&
        (target === clean.target || (action === 'write' && dirname(target) === dirname(clean.target))),
    );
    if (isKnown || this.found.length >= MAX_DENIALS) return;
    this.found.push(clean);
    this.tell(clean);
  }

  private complaint(line: string): void {
    const { profile } = this;
    if (line.includes(SANDBOXED))
      this.add({ action: 'read', target: "Unknot's state folder", advice: 'No sandbox may steer a mission.' });
    for (const [path] of line.matchAll(PATH)) {
      const denial = fileDenial(profile, 'read', path);
      if (denial && existsSync(path)) this.add(denial);
    }
    const port = Number(LOCAL_PORT.exec(line)?.[1]);
    const local = { host: 'localhost', port };
    const isOpen = matches(profile.network, local) && !matches(profile.closedHosts, local);
    if (port && !isOpen && profile.services.length === 0 && listeningSockets().some((each) => each.port === port))
      this.connection(local);
    const host = UNKNOWN_NAME.exec(line)?.[1];
    if (!host) return;
    const listing = matches(profile.network, { host, port: 443 }) ? '' : `${allowedBy('network', host)} `;
    this.add({
      action: 'connect',
      target: host,
      advice: `${listing}The program must use the proxy that HTTPS_PROXY names.`,
    });
  }
}
