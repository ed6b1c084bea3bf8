import { head, oneLine, tail } from '../../core/text';
import { fits, NO_USAGE, tokensOf } from '../../core/usage';
import { OUTPUT_LIMIT, type Failure } from '../../core/work';
import type { Progress, StreamOptions } from '../job';
import { LineSplitter } from '../line-splitter';
import type { RunEvent } from '../run-store';
import { claudeCodeDialect } from './claude-code';
import { codexDialect } from './codex';
import type { Dialect, Reading } from './dialect';

const MAX_LINE_BYTES = 16 * 1024 * 1024;
const MAX_SUMMARY = 200;
const MAX_MESSAGE = 1100;

export interface StreamListener {
  log(bytes: Buffer): void;
  progress(progress: Progress, events: RunEvent[]): void;
  overspent(failure: Failure): void;
}

/** Follows a preset's JSON stream. This happens in the runner, so it needs neither a worker nor the log. */
export class AgentStream {
  readonly progress: Progress = { usage: NO_USAGE, toolCalls: 0 };
  answer = '';
  private end?: Reading['end'];
  private readonly dialect: Dialect;
  readonly lines = new LineSplitter(MAX_LINE_BYTES, (line) => this.take(line));

  constructor(
    private readonly options: StreamOptions,
    private readonly listener: StreamListener,
  ) {
    this.dialect = (options.preset === 'codex' ? codexDialect : claudeCodeDialect)(options);
  }

  /** How the run ended, given what the exit code says. Only a stream that came to its end is a success. */
  failure(byExit?: Failure): Failure | undefined {
    const failure = this.overspending() ?? this.end?.failure ?? byExit;
    if (failure) return { kind: failure.kind, message: head(failure.message, MAX_MESSAGE) };
    return this.end ? undefined : { kind: 'exit', message: `${this.options.preset} exited without a result.` };
  }

  private take(line: string): void {
    const { sessionId, usage, activities = [], answer, end, fragment } = this.read(line);
    if (!fragment) this.listener.log(Buffer.from(`${line}\n`));
    if (typeof answer === 'string') this.answer = tail(answer, OUTPUT_LIMIT);
    this.end = end ?? this.end;
    if (!sessionId && !usage && activities.length === 0) return;
    const { progress } = this;
    progress.sessionId = sessionId ?? progress.sessionId;
    progress.usage = usage ?? progress.usage;
    progress.toolCalls! += activities.filter(({ tool }) => tool).length;
    const events = activities.map(({ tool, file, summary = '' }): RunEvent => {
      return { type: 'activity', activity: { tool, file, summary: oneLine(String(summary), MAX_SUMMARY) } };
    });
    this.listener.progress(progress, events);
    const overspending = this.overspending();
    if (overspending) this.listener.overspent(overspending);
  }

  private read(line: string): Reading {
    try {
      return this.dialect(JSON.parse(line) as never);
    } catch {
      // CLIs also print warnings, and add kinds of lines with each release.
      return {};
    }
  }

  private overspending(): Failure | undefined {
    const { usage = NO_USAGE } = this.progress;
    const { preset, allowance } = this.options;
    // Claude Code keeps to the cost itself, at the true price, and its result replaces the guess.
    const awaitsCost = usage.costIsGuess && preset === 'claude-code';
    if (fits(usage, awaitsCost ? { maxTokens: allowance.maxTokens } : allowance)) return undefined;
    const used = `${tokensOf(usage)} tokens and $${usage.costUsd.toFixed(4)}`;
    const advice = usage.costIsGuess ? " That cost is a guess: give the model's price in the setting prices." : '';
    return { kind: 'budget', message: `The agent used ${used}, more than was left of its budget.${advice}` };
  }
}
