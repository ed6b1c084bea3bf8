// What one command's sandbox consists of, in real paths. The worker makes it, and the runner carries it out.
import { existsSync } from 'node:fs';
import { allowedBy, type SandboxDenial } from '../../core/sandbox/bounds';
import { isWithin } from '../../core/paths';

export interface FileBounds {
  /** Writable, also inside a hidden folder. */
  write: string[];
  /** Readable, although inside a hidden folder. */
  read: string[];
  /** Each with what to tell a task that tries it. */
  hidden: Rule[];
  /** Not writable, although inside a writable folder. */
  readOnly: Rule[];
}

export interface Rule {
  path: string;
  advice: string;
}

export interface Programs {
  bash: string;
  bwrap?: string;
  socat?: string;
  rg?: string;
}

export interface Profile extends FileBounds {
  programs: Programs;
  /** Where the script that starts the command goes. */
  launcher: string;
  temp: string;
  /** A refused write to a path that begins so is not reported. */
  unreported: string[];
  network: string[];
  /** Closed, whatever `network` says. */
  closedHosts: string[];
  /** The user's own proxy, through which allowed hosts are reached. */
  proxy: { http?: string; https?: string; noProxy: string };
  /** The tasks whose ports it may reach. */
  services: string[];
  /** It is a service, so the ports on which it listens are opened on this machine. */
  serves: boolean;
  /** Where services note those ports. */
  portsFolder: string;
}

/** The innermost of the paths that hold this one decides. */
export function fileDenial(bounds: FileBounds, action: 'read' | 'write', path: string): SandboxDenial | undefined {
  const depth = (folders: string[]): number =>
    Math.max(-1, ...folders.filter((folder) => isWithin(folder, path)).map(({ length }) => length));
  const open = depth(action === 'read' ? [...bounds.write, ...bounds.read] : bounds.write);
  const rule = (action === 'read' ? bounds.hidden : [...bounds.hidden, ...bounds.readOnly])
    .filter((each) => isWithin(each.path, path) && each.path.length >= open)
    .sort((a, b) => b.path.length - a.path.length)[0];
  if (rule) return { action, target: path, advice: rule.advice };
  if (action === 'read' || open >= 0) return undefined;
  return { action, target: path, advice: allowedBy('write', nearestExisting(path)) };
}

/** Only what exists can be made writable. */
function nearestExisting(path: string): string {
  return existsSync(path) ? path : nearestExisting(path.replace(/\/[^/]*$/, '') || '/');
}
