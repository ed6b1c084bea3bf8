import type { Metered } from '../src/core/usage';
import type { AgentStep, RollbackInput, RollbackResult, ToolInput, TurnInput } from '../src/core/work';
import { heartbeating } from '../src/host/heartbeat';
import type { Host } from '../src/host/host';
import { unlessHandedOver } from '../src/commands/watcher';
import { callTool } from '../src/agent/call-tool';
import { rollBack } from '../src/agent/roll-back';
import { takeTurn } from '../src/agent/take-turn';

export { changesOf, readTranscript, type FileChange, type TranscriptItem } from '../src/agent/read-transcript';

/** The steps of the built-in agent. A task's workflow drives the loop, and does what each step's `next` says. */
export interface AgentActivities {
  /** One call to the model. After a quote nothing has changed, so give the same `brief` and `messages` again. */
  takeTurn(input: TurnInput): Promise<Metered<AgentStep>>;
  /**
   * Runs the first call that has no result; null if it hands the watch over. Cancelling it leaves a `bash` command
   * running: see `stopRuns`.
   */
  callTool(input: ToolInput): Promise<AgentStep | null>;
  rollBack(input: RollbackInput): Promise<RollbackResult>;
}

export function agentActivities(host: Host): AgentActivities {
  return {
    takeTurn: (input) => heartbeating(() => takeTurn(host, input)),
    callTool: (input) => heartbeating(() => callTool(host, input)).catch(unlessHandedOver),
    rollBack: (input) => heartbeating(() => rollBack(host, input)),
  };
}
