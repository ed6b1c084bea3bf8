import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { tail } from '../core/text';
import type { Job, RunnerReport } from '../runner/job';
import { LineSplitter } from '../runner/line-splitter';
import { packageFile } from '../system/package-files';

/**
 * Starting Node costs as much as all else in a short task, so a runner that is done waits this long for another.
 * That spans a short task between two wide layers of a graph, or a model's turn between two commands.
 */
const IDLE_TIME = 10_000;

/** How a runner's part in a job ended. */
export type Ending = Exclude<RunnerReport, { type: 'claimed' }> | { type: 'died'; message: string };

export interface Launch {
  /** Resolves once the runner has the claim, or never will. */
  decided: Promise<void>;
  ended: Promise<Ending>;
}

const idleRunners = new Set<Runner>();

/** Hands the job to an idle runner of this process, or to a new one. The runner itself claims the run. */
export function launch(homePath: string, job: Job): Launch {
  return (idleRunner(homePath) ?? new Runner(homePath)).take(job);
}

/** For a job that is about to come: its runner starts while Temporal hands the task on. */
export function expectJob(homePath: string): void {
  if (!idleRunner(homePath)) new Runner(homePath).idle();
}

function idleRunner(homePath: string): Runner | undefined {
  return [...idleRunners].findLast((runner) => runner.homePath === homePath);
}

class Runner {
  private readonly child: ChildProcessWithoutNullStreams;
  private listener?: (report: RunnerReport | Ending) => void;
  private idleTimer?: NodeJS.Timeout;

  constructor(readonly homePath: string) {
    // The environment is bare because variables such as NODE_EXTRA_CA_CERTS triple Node's start.
    const program = [packageFile('dist/src/runner/main.js'), homePath];
    const child = (this.child = spawn(process.execPath, program, { cwd: '/', env: {}, detached: true }));
    let complaints = '';
    child.on('error', (error) => this.hear({ type: 'died', message: error.message }));
    child.on('close', (code, signal) => {
      this.hear({ type: 'died', message: `${signal ?? `exit code ${code}`} ${complaints}`.trim() });
    });
    // Out of file handles, a child has no pipes and only reports its error.
    if (!child.stdin) return;
    const reports = new LineSplitter(Infinity, (line) => this.hear(JSON.parse(line)));
    child.stdout.on('data', (chunk: Buffer) => reports.push(chunk));
    child.stderr.on('data', (chunk: Buffer) => (complaints = tail(complaints + chunk.toString(), 1000)));
    for (const pipe of [child.stdin, child.stdout, child.stderr]) (pipe as Socket).on('error', () => {}).unref();
    child.unref();
  }

  take(job: Job): Launch {
    this.leavePool();
    let decide: () => void;
    const decided = new Promise<void>((resolve) => (decide = resolve));
    const ended = new Promise<Ending>((resolve) => {
      this.listener = (report) => {
        decide();
        if (report.type !== 'claimed') resolve(report);
      };
    });
    this.child.stdin?.write(`${JSON.stringify(job)}\n`);
    return { decided, ended };
  }

  private hear(report: RunnerReport | Ending): void {
    this.listener?.(report);
    this.leavePool();
    if (report.type === 'done' && report.reusable) this.idle();
  }

  idle(): void {
    idleRunners.add(this);
    // The runner exits when its stdin ends, which is also what happens if this process dies.
    this.idleTimer = setTimeout(() => {
      this.leavePool();
      this.child.stdin?.end();
    }, IDLE_TIME).unref();
  }

  private leavePool(): void {
    idleRunners.delete(this);
    clearTimeout(this.idleTimer);
  }
}
