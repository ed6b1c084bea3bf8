import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { EnvironmentError } from '../../core/errors';
import { isAlive } from '../../system/process-identity';
import type { Home } from '../../system/home';
import { packageFile } from '../../system/package-files';
import { installedProgram, type ProgressListener } from './program';
import { endpointsOf, LOG_FILE, logTail, LOOPBACK, readRecord } from './record';
import type { Endpoints, KeeperMessage, KeeperRecord } from './record';

/** Longer than the keeper gives the server, so that the keeper's more exact complaint comes first. */
const LEASE_TIMEOUT = 120_000;

export interface Lease extends Endpoints {
  /** Resolves if the server is taken away for good while the lease is held. */
  stopped: Promise<void>;
  release(): void;
}

interface KeeperConnection extends Endpoints {
  socket: Socket;
  /** Resolves when the connection ends: true if the keeper stopped on purpose, false if it was lost. */
  ended: Promise<boolean>;
}

/**
 * Keeps the folder's server running, and starts it if need be, until the lease is released or this process ends.
 * With Temporal installed, the server is on its way before the call returns, so the caller can load SDKs meanwhile.
 */
export async function takeLease(home: Home, env: NodeJS.ProcessEnv, onProgress?: ProgressListener): Promise<Lease> {
  home.open();
  let keeper = await reachKeeper(home, env, onProgress);
  const { address, uiUrl } = keeper;
  let released = false;

  // If the keeper is killed, the holders of its leases start the next one.
  const holdOn = async (): Promise<void> => {
    while (!(await keeper.ended) && !released && home.exists) {
      keeper = await reachKeeper(home, env);
      if (released || keeper.address !== address) return void keeper.socket.destroy();
    }
  };
  return {
    address,
    uiUrl,
    stopped: new Promise((resolve) => {
      const lost = (): void => (released ? undefined : resolve());
      holdOn().then(lost, lost);
    }),
    release() {
      released = true;
      keeper.socket.destroy();
    },
  };
}

async function reachKeeper(
  home: Home,
  env: NodeJS.ProcessEnv,
  onProgress?: ProgressListener,
): Promise<KeeperConnection> {
  let deadline = Date.now() + LEASE_TIMEOUT;
  let ours: ChildProcess | undefined;
  try {
    while (Date.now() < deadline) {
      const record = readRecord(home);
      if (record && isAlive(record.keeper)) {
        const keeper = await call(record, deadline);
        if (keeper) return keeper;
      } else if (!ours) {
        ours = startKeeper(home, installedProgram(env) ?? (await install(env, onProgress)));
        deadline = Date.now() + LEASE_TIMEOUT;
      } else if (ours.exitCode) {
        throw new EnvironmentError(`Cannot start Temporal. ${logTail(home)}`);
      } else if (ours.exitCode === 0 || ours.signalCode) {
        ours = undefined;
      }
      await sleep(10);
    }
  } finally {
    ours?.stdin?.destroy();
  }
  throw new EnvironmentError(`The Temporal server of ${home.path} does not answer. Run "unknot down" and try again.`);
}

function startKeeper(home: Home, program: string): ChildProcess {
  const log = openSync(home.file(LOG_FILE), 'a');
  const keeper = spawn(process.execPath, [packageFile('dist/src/temporal/embedded/keeper.js'), program], {
    cwd: home.path,
    // It outlives this command, so it gets none of its secrets, and the server must not read the user's profile.
    env: { PATH: '/usr/bin:/bin', HOME: home.path },
    detached: true,
    stdio: ['pipe', 'ignore', log],
  });
  closeSync(log);
  // A failure to start shows as an exit code too.
  keeper.on('error', () => {}).unref();
  return keeper;
}

/** Resolves when the server is ready, or with nothing if the keeper hangs up first. */
function call(record: KeeperRecord, deadline: number): Promise<KeeperConnection | undefined> {
  return new Promise((resolve, reject) => {
    const socket = connect(record.ports.lease, LOOPBACK);
    const timer = setTimeout(() => socket.destroy(), deadline - Date.now());
    let held = false;
    let end: (onPurpose: boolean) => void;
    const ended = new Promise<boolean>((done) => (end = done));

    socket.write(record.token);
    socket.on('close', () => {
      clearTimeout(timer);
      end(false);
      resolve(undefined);
    });
    createInterface(socket)
      .on('error', () => {})
      .on('line', (text) => {
        const message = JSON.parse(text) as KeeperMessage;
        if (message.type === 'ready') {
          held = true;
          clearTimeout(timer);
          resolve({ ...endpointsOf(record.ports), socket: socket.unref(), ended });
        } else if (message.type === 'stopped' || !held) {
          end(true);
          reject(new EnvironmentError(message.type === 'failed' ? message.message : 'Temporal was told to stop.'));
          socket.destroy();
        }
      });
    socket.on('error', () => {});
  });
}

async function install(env: NodeJS.ProcessEnv, onProgress?: ProgressListener): Promise<string> {
  const { findProgram } = await import('./install.js');
  return findProgram(env, onProgress);
}
