// The script that is the first of a task's own processes inside a sandbox.
import { shellWord } from '../../core/text';
import { packageFile } from '../../system/package-files';
import type { Job } from '../job';
import { PROXY_VARIABLE } from './channel-client';

/** These decide what code a process loads, so the processes that build the sandbox must not get the task's. */
export const STEERS_PROGRAMS = /^(PATH|ENV|BASH_ENV|SHELLOPTS|BASHOPTS|GCONV_PATH|(LD|DYLD)_\w+)$/;

const words = (argv: string[]): string => argv.map(shellWord).join(' ');
const LOOPBACK = 'localhost,127.0.0.1,::1';

/** `ports` are those of the machine that must appear inside. With `null`, no relay is needed. */
export function launcherScript({ argv, env, killGrace, sandbox }: Job, ports: number[] | null): string {
  const { temp, serves } = sandbox!;
  const own = Object.entries(env)
    .filter(([name]) => STEERS_PROGRAMS.test(name))
    .map(([name, value]) => `${name}=${value}`);
  const command = words(['/usr/bin/env', ...own, '/bin/sh', '-c', 'exec "$@"', 'sh', ...argv]);
  const variables = `export ${PROXY_VARIABLE}="$HTTP_PROXY" TMPDIR=${shellWord(temp)}`;
  if (process.platform !== 'linux') return `${variables} NO_PROXY= no_proxy=\nexec ${command}\n`;
  const relay =
    ports &&
    words([process.execPath, packageFile('dist/src/runner/sandbox/port-relay.js'), ...[serves, ...ports].map(String)]);
  // When this script ends, the kernel kills all else in the sandbox. So it first gives the others their SIGTERM and their
  // grace. `kill -1` reaches only them, since the sandbox has process ids of its own.
  return `${variables} NO_PROXY=${LOOPBACK} no_proxy=${LOOPBACK}
for ((n = 0; n < 500; n++)); do [[ $(</proc/net/tcp) == *:0C38\\ * ]] && break; sleep 0.004; done
${relay ? `read -r _ < <(NODE_OPTIONS= NODE_EXTRA_CA_CERTS= exec ${relay} </dev/null 2>/dev/null)` : ''}
trap 'isStopping=1' TERM
{ ${command} 2>&3 3>&-; } 3>&2 2>/dev/null
code=$?
[ -n "\${isStopping-}" ] || kill -TERM -1 2>/dev/null
for ((n = 0; n < ${Math.ceil(killGrace / 10)}; n++)); do kill -0 -1 2>/dev/null || break; sleep 0.01; done
exit $code
`;
}
