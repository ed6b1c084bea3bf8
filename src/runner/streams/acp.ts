import { priceTokens, type Tokens } from '../../core/model-table';
import { NO_USAGE, type Usage } from '../../core/usage';
import { limitIn } from '../../system/limit-text';
import type { StreamOptions } from '../job';
import { amount, type Dialect, type Reading } from './dialect';

/** A line from Unknot's own client of the protocol, src/acp. */
export interface AcpLine extends Omit<Reading, 'usage'> {
  tokens?: Tokens;
  /** Of the whole session, by the agent's own count. */
  sessionCostUsd?: number;
  /** What a tool call gave, for the log. */
  result?: unknown;
}

export function acpDialect({ model = 'acp', prices, earlierUsage = NO_USAGE, timeZone }: StreamOptions): Dialect {
  let counted = NO_USAGE;
  let costUsd: number | undefined;

  function usage(): Usage {
    return costUsd === undefined
      ? counted
      : { inputTokens: counted.inputTokens, outputTokens: counted.outputTokens, costUsd };
  }

  return ({ tokens, sessionCostUsd, ...reading }: AcpLine): Reading => {
    const { answer, end } = reading;
    if (tokens) counted = priceTokens(model, tokens, prices);
    if (sessionCostUsd !== undefined) costUsd = amount(sessionCostUsd - earlierUsage.costUsd);
    return {
      ...reading,
      ...(answer && { activities: [{ summary: answer }] }),
      ...((tokens || sessionCostUsd !== undefined) && { usage: usage() }),
      ...(end?.failure?.kind === 'exit' && { end: { ...end, limit: limitIn(end.failure.message, timeZone) } }),
    };
  };
}
