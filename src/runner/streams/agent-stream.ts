import { head, oneLine, tail } from '../../core/text';
import { fits, NO_USAGE, tokensOf } from '../../core/usage';
import { MAX_DENIALS, OUTPUT_LIMIT, type Denial, type Failure, type WorkResult } from '../../core/work';
import type { RunProgress, StreamOptions } from '../job';
import { LineSplitter } from '../line-splitter';
import type { RunEvent } from '../run-store';
import { acpDialect } from './acp';
import { claudeCodeDialect } from './claude-code';
import { codexDialect } from './codex';
import type { Dialect, Reading } from './dialect';

const MAX_LINE_BYTES = 16 * 1024 * 1024;
const MAX_SUMMARY = 200;
const MAX_MESSAGE = 1100;

const DIALECTS = { 'claude-code': claudeCodeDialect, codex: codexDialect, acp: acpDialect };

export interface StreamListener {
  log(bytes: Buffer): void;
  progress(progress: RunProgress, events: RunEvent[]): void;
  overspent(failure: Failure): void;
}

/** Follows a preset's JSON stream. This happens in the runner, so it needs neither a worker nor the log. */
export class AgentStream {
  readonly progress: RunProgress = { usage: NO_USAGE, toolCalls: 0 };
  answer = '';
  private end?: Reading['end'];
  private readonly dialect: Dialect;
  readonly lines = new LineSplitter(MAX_LINE_BYTES, (line) => this.take(line));

  constructor(
    private readonly options: StreamOptions,
    private readonly listener: StreamListener,
  ) {
    this.dialect = DIALECTS[options.preset](options);
  }

  /** How the run ended, given what the exit code says. Only a stream that came to its end is a success. */
  outcome(byExit?: Failure): Pick<WorkResult, 'failure' | 'limit'> {
    const overspending = this.overspending();
    if (overspending) return { failure: overspending };
    const { failure = byExit, limit } = this.end ?? {};
    if (failure) return { failure: shortened(failure), limit: limit && shortened(limit) };
    return this.end ? {} : { failure: { kind: 'exit', message: `${this.options.preset} exited without a result.` } };
  }

  private take(line: string): void {
    const { sessionId, usage, activities = [], denials = [], answer, end, fragment } = this.read(line);
    if (!fragment) this.listener.log(Buffer.from(`${line}\n`));
    if (typeof answer === 'string') this.answer = tail(answer, OUTPUT_LIMIT);
    this.end = end ?? this.end;
    if (!sessionId && !usage && activities.length + denials.length === 0) return;
    const { progress } = this;
    progress.sessionId = sessionId ?? progress.sessionId;
    progress.usage = usage ?? progress.usage;
    progress.toolCalls! += activities.filter(({ tool }) => tool).length;
    if (denials.length > 0)
      progress.denials = [...(progress.denials ?? []), ...denials.map(tidy)].slice(0, MAX_DENIALS);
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

function shortened<T extends { message: string }>(told: T): T {
  return { ...told, message: head(told.message, MAX_MESSAGE) };
}

function tidy({ tool, summary, path }: Denial): Denial {
  const line = (text: string): string => oneLine(String(text), MAX_SUMMARY);
  return { tool: line(tool), summary: line(summary), path: path && line(path) };
}
