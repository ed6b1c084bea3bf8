// A runner's one use of the library's proxy and monitor. They serve its commands one after another.
import { spawn } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { SandboxRuntimeConfig } from '@anthropic-ai/sandbox-runtime' with { 'resolution-mode': 'import' };
import { shellWord } from '../../core/text';
import type { Destination } from '../../core/sandbox/hosts';
import { configOf, loadLibrary } from './library';
import type { Profile } from './profile';

export interface Observer {
  mayConnect(destination: Destination): boolean;
  /** Hears of every try to change a file, allowed or not. */
  triesToWrite(call: string, path: string): void;
}

let observer: Observer | undefined;
let started: ReturnType<typeof start> | undefined;

/** The shell text that runs `argv` within the profile. Until `release`, the observer decides on connections. */
export async function confine(argv: string[], profile: Profile, next: Observer): Promise<string> {
  const { programs, proxy } = profile;
  const config = configOf(profile, programs);
  config.network.parentProxy = proxy;
  process.env.PATH = [...Object.values(programs).map((path) => dirname(path)), '/usr/bin', '/bin'].join(':');
  const library = await (started ??= start(config));
  library.updateConfig(config);
  observer = next;
  return library.wrapWithSandbox(`exec ${argv.map(shellWord).join(' ')}`, programs.bash);
}

export async function release(): Promise<void> {
  observer = undefined;
  (await started)?.cleanupAfterCommand();
}

async function start(config: SandboxRuntimeConfig): ReturnType<typeof loadLibrary> {
  const library = await loadLibrary();
  const folder = (process.env.TMPDIR = mkdtempSync(join(tmpdir(), 'unknot-runner-')));
  process.chdir(folder);
  clearUpAfterExit(folder);
  const ours = (['SIGTERM', 'SIGINT'] as const).map((name) => [name, process.listeners(name)] as const);
  // The monitor keeps the paths with which it starts. With none, it reports every write.
  const filesystem = { allowWrite: [], denyWrite: [], denyRead: [] };
  await library.initialize({ ...config, filesystem }, async ({ host, port = 0 }) => isAllowed(host, port), true);
  // The library would close the proxy at SIGTERM, while the command still has its grace.
  for (const [name, kept] of ours)
    for (const listener of process.listeners(name)) if (!kept.includes(listener)) process.off(name, listener);
  const violations = library.getSandboxViolationStore();
  violations.subscribe((all) => {
    const [, call, path] = /^deny (\w+) (\/.*)/.exec(all.at(-1)?.line ?? '') ?? [];
    if (call && path) observer?.triesToWrite(call, path);
  });
  return library;
}

function isAllowed(host: string, port: number): boolean {
  const url = `http://${host.includes(':') && !host.startsWith('[') ? `[${host}]` : host}`;
  return URL.canParse(url) && (observer?.mayConnect({ host: new URL(url).hostname, port }) ?? false);
}

/** The library's helper processes are in the runner's process group. They must not outlive even a SIGKILL of it. */
function clearUpAfterExit(folder: string): void {
  const child = spawn('/bin/sh', ['-c', 'read -r _; rm -rf "$1"; kill 0', 'sh', folder], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  (child.stdin as Socket).unref();
  child.unref();
}
