import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../core/errors';
import { diagnosed } from '../core/logs/diagnosis';
import { head, tail } from '../core/text';
import { OUTPUT_LIMIT, type Failure } from '../core/work';
import { StreamRedactor } from '../system/secrets';
import { ByteTail } from './byte-tail';
import { CappedLog } from './capped-log';
import { ErrorSieve } from './error-sieve';
import { exitCodeOf, exitFailure, withErrors, type Printed } from './exit-failure';
import type { Exit, GatedCommand } from './gated-command';
import { Health } from './health';
import type { Job, RunResult } from './job';
import { killTree, mainProcess, signal } from '../system/process-tree';
import type { RunStore } from './run-store';
import type { Confinement } from './sandbox/confinement';
import { StoreError } from './store-connection';
import { AgentStream } from './streams/agent-stream';

/** How long the pipes get to end once the command's processes are gone. One that escaped may hold them for good. */
const DRAIN_TIME = 250;
/** Within what a runner is given, beyond `killGrace`, to store its result. */
const CANCEL_TIME = 1500;
const REMARKS_SHOWN = 1000;
const MAX_BYTES_A_CHARACTER = 4;

interface Stop {
  failure: Failure;
  idleMs?: number;
}

/** One claimed command, from its start until its processes are gone. */
export class Execution {
  /** False if something may still write to the runner's pipes, so that they cannot serve another command. */
  drained = false;
  private readonly health: Health;
  private readonly output = new ByteTail(OUTPUT_LIMIT * MAX_BYTES_A_CHARACTER);
  private readonly sieves = { stdout: new ErrorSieve(), stderr: new ErrorSieve() };
  private readonly stream?: AgentStream;
  private log?: CappedLog;
  private timer?: NodeJS.Timeout;
  /** A failure of the machine. It also overrules a command that succeeded, whose record is then incomplete. */
  private fault?: Failure;
  private wake?: (stop: Stop) => void;
  private readonly stopped = new Promise<Stop>((resolve) => (this.wake = resolve));

  constructor(
    private readonly job: Job,
    private readonly store: RunStore,
    private readonly command: GatedCommand,
    private readonly confinement?: Confinement,
  ) {
    this.health = new Health(job, store);
    this.stream =
      job.stream &&
      new AgentStream(job.stream, {
        log: (bytes) => this.writeLog(bytes),
        progress: (progress, events) => this.guarded(() => store.saveProgress(job.owner.key, progress, events)),
        overspent: (failure) => this.stop({ failure }),
      });
  }

  /** Has no effect once the command has exited by itself: its own result stands. */
  stop(stop: Stop): void {
    this.wake?.(stop);
  }

  async run(): Promise<RunResult> {
    const { job, command, stream } = this;
    const reading = Promise.all([
      this.read(command.stdout, (bytes) => (stream ? stream.lines.push(bytes) : this.keep(bytes, 'stdout'))),
      this.read(command.stderr, (bytes) => this.keep(bytes, 'stderr')),
    ]);
    this.guarded(() => this.begin());
    const stop = await Promise.race([this.stopped, command.exited.then(() => undefined)]);
    clearTimeout(this.timer);
    if (stop && job.stream?.preset === 'acp') await this.cancelPrompt();
    if (command.leader) await killTree(command.leader, job.owner.key, job.killGrace);
    const exit = await command.exited;
    await this.drain(reading);
    stream?.lines.endLine();
    const remarks = (await this.confinement?.close()) ?? '';
    if (remarks && job.combined) this.output.add(Buffer.from(remarks));
    if (remarks) this.writeLog(Buffer.from(remarks));
    this.guarded(() => this.log?.close());
    const { failure, ...result } = this.result(exit, stop);
    return {
      ...result,
      failure: failure && {
        ...failure,
        message: [failure.message, head(remarks.trim(), REMARKS_SHOWN)].filter(Boolean).join('\n'),
      },
    };
  }

  private begin(): void {
    const { prompt, logPath, maxLogBytes } = this.job;
    this.log = new CappedLog(logPath, maxLogBytes);
    if (this.job.heading) this.log.write(Buffer.from(`\n--- ${this.job.heading} ---\n`));
    if (prompt) {
      mkdirSync(dirname(prompt.path), { recursive: true });
      writeFileSync(prompt.path, prompt.text);
    }
    this.command.open();
    if (this.job.timeLeft || this.job.staleThreshold) this.checkHealthIn(0);
  }

  /** The protocol's client tells its agent to stop, which then has a moment to leave its session in order. */
  private async cancelPrompt(): Promise<void> {
    const { leader, exited } = this.command;
    if (!leader || !signal(mainProcess(leader, this.job.owner.key, this.job.argv), 'SIGINT')) return;
    await Promise.race([exited, sleep(Math.min(this.job.killGrace, CANCEL_TIME), undefined, { ref: false })]);
  }

  private checkHealthIn(pause: number): void {
    this.timer = setTimeout(() => {
      let next = 1000;
      this.guarded(() => {
        const verdict = this.health.check();
        if ('failure' in verdict) this.stop(verdict);
        else next = verdict.checkAgainIn;
      });
      this.checkHealthIn(next);
    }, pause);
  }

  private read(pipe: Readable, pass: (bytes: Buffer) => void): Promise<void> {
    const redactor = new StreamRedactor(this.job.secrets);
    this.confinement?.denials.listenTo(pipe);
    pipe.on('data', (chunk: Buffer) => {
      this.health.heard();
      pass(redactor.push(chunk));
    });
    return new Promise((resolve) => pipe.once('close', () => resolve(pass(redactor.flush()))));
  }

  private keep(bytes: Buffer, from: keyof Printed): void {
    if (from === 'stdout') this.output.add(bytes);
    this.sieves[this.job.combined ? 'stderr' : from].add(bytes);
    this.writeLog(bytes);
  }

  private writeLog(bytes: Buffer): void {
    if (!this.fault) this.guarded(() => this.log?.write(bytes));
  }

  private async drain(reading: Promise<unknown>): Promise<void> {
    this.drained = true;
    const abandon = (): void => {
      this.drained = false;
      this.command.stdout.destroy();
      this.command.stderr.destroy();
    };
    // After a stall, timers run before reads; the immediate lets the reads go first.
    let last: NodeJS.Immediate | undefined;
    const timer = setTimeout(() => (last = setImmediate(abandon)), DRAIN_TIME);
    await reading;
    clearTimeout(timer);
    clearImmediate(last);
  }

  private result(exit: Exit, stop?: Stop): RunResult {
    const { stream } = this;
    const output = stream?.answer ?? tail(this.output.bytes().toString(), OUTPUT_LIMIT);
    const imposed = stop ? withErrors(stop.failure, () => this.printed()) : this.fault;
    const byExit = imposed || exit.code === 0 ? undefined : exitFailure(exit, this.printed(), this.job.command);
    const outcome = imposed || !stream ? { failure: imposed ?? byExit } : stream.outcome(byExit);
    return {
      ...stream?.progress,
      ...outcome,
      failure: diagnosed(outcome.failure),
      output,
      exitCode: exitCodeOf(exit),
      durationMs: this.health.worked(),
      idleMs: stop?.idleMs,
    };
  }

  private printed(): Printed {
    return { stdout: this.sieves.stdout.text(), stderr: this.sieves.stderr.text() };
  }

  private guarded(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (error instanceof StoreError && error.busy) return;
      const message =
        error instanceof StoreError
          ? error.message
          : `Cannot write the log ${this.job.logPath} or the prompt: ${causeOf(error)}. Is the disk full?`;
      this.fault ??= { kind: 'setup', message };
      this.stop({ failure: this.fault });
    }
  }
}
