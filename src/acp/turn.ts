import type {
  PermissionOptionKind,
  RequestPermissionRequest,
  RequestPermissionResponse,
  SessionUpdate,
  ToolCallUpdate,
} from '@agentclientprotocol/sdk';
import type { Failure } from '../core/work';
import type { AcpLine } from '../runner/streams/acp';
import type { AcpCall } from './call';
import { acts, isAllowed, strayPath, toolOf } from './permissions';

/** A tool call as its updates have described it so far. */
type KnownCall = ToolCallUpdate & { reported?: boolean; asked?: boolean };

/** Follows the agent through one prompt, and answers its requests for permission. */
export class Turn {
  /** An agent that loads a session first tells all of it again. */
  private begun = false;
  private cancelled = false;
  private readonly calls = new Map<string, KnownCall>();
  /** The message that the agent is in the middle of. */
  private said = '';
  private breach?: Failure;

  constructor(
    private readonly terms: AcpCall,
    private readonly print: (line: AcpLine) => void,
    private readonly onCancel: () => void,
  ) {}

  begin(): void {
    this.begun = true;
  }

  cancel(): void {
    this.cancelled = true;
    this.onCancel();
  }

  end(line?: AcpLine): void {
    this.endMessage();
    if (line) this.print(this.breach ? { ...line, end: { failure: this.breach } } : line);
  }

  hear(update: SessionUpdate): void {
    if (!this.begun) return;
    if (update.sessionUpdate === 'tool_call' || update.sessionUpdate === 'tool_call_update') return this.follow(update);
    if (update.sessionUpdate === 'usage_update' && update.cost?.currency === 'USD') {
      return this.print({ sessionCostUsd: update.cost.amount });
    }
    if (update.sessionUpdate === 'agent_message_chunk' && update.content.type === 'text') {
      this.said += update.content.text;
    }
    // Any update is a sign of life.
    this.print({ fragment: true });
  }

  /** A lasting choice is the last resort, since the agent may save it in the user's settings. */
  decide({ toolCall, options }: RequestPermissionRequest): RequestPermissionResponse {
    const call = this.merge(toolCall);
    call.asked = true;
    this.report(call);
    const path = strayPath(call, this.terms);
    const allowed = !path && isAllowed(call, this.terms);
    if (!allowed) this.print({ denials: [{ tool: toolOf(call, this.terms), summary: summaryOf(call), path }] });
    const kinds: PermissionOptionKind[] = allowed ? ['allow_once', 'allow_always'] : ['reject_once', 'reject_always'];
    const [option] = kinds.flatMap((kind) => options.filter((each) => each.kind === kind));
    if (!option || this.cancelled) return { outcome: { outcome: 'cancelled' } };
    return { outcome: { outcome: 'selected', optionId: option.optionId } };
  }

  private follow(update: ToolCallUpdate): void {
    const call = this.merge(update);
    // A pending call may still lack its input.
    if ((call.status ?? 'pending') !== 'pending') this.report(call);
    if (update.status !== 'completed' && update.status !== 'failed') return this.print({ fragment: true });
    this.calls.delete(call.toolCallId);
    this.print({ result: { call: summaryOf(call), status: update.status, content: call.content } });
    if (update.status === 'failed' || call.asked || !acts(call) || isAllowed(call, this.terms)) return;
    const message =
      `The agent used a tool of the kind ${call.kind} without asking (${summaryOf(call)}), which allowedTools does ` +
      'not allow. Set the agent up to ask for permission, or allow that kind.';
    this.breach ??= { kind: 'setup', message };
    this.cancel();
  }

  private merge(update: ToolCallUpdate): KnownCall {
    this.endMessage();
    const given = Object.entries(update).filter(([, value]) => value !== null && value !== undefined);
    const call: KnownCall = { ...this.calls.get(update.toolCallId), ...(Object.fromEntries(given) as ToolCallUpdate) };
    this.calls.set(call.toolCallId, call);
    return call;
  }

  private report(call: KnownCall): void {
    if (call.reported) return;
    call.reported = true;
    const file = call.kind === 'execute' ? undefined : call.locations?.[0]?.path;
    this.print({ activities: [{ tool: toolOf(call, this.terms), file, summary: summaryOf(call) }] });
  }

  private endMessage(): void {
    if (this.said.trim()) this.print({ answer: this.said });
    this.said = '';
  }
}

function summaryOf({ title, name, rawInput, locations }: ToolCallUpdate): string {
  const { command } = Object(rawInput);
  return typeof command === 'string' ? command : (locations?.[0]?.path ?? title ?? name ?? '');
}
