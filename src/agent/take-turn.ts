import { statSync } from 'node:fs';
import { limitsOf } from '../core/model-table';
import { plural } from '../core/text';
import { addUsage, NO_USAGE, remaining, type Metered } from '../core/usage';
import type { AgentStep, TurnInput } from '../core/work';
import { MissingBlobError } from '../store/blobs';
import { safeName } from '../system/home';
import type { Host } from '../host/host';
import { estimateTokens, type ModelTurn } from '../models';
import { consult, failureOf, modelOf } from './consult';
import {
  callsOf,
  closeCalls,
  finalText,
  hasNewImages,
  lastAnswer,
  textOfAnswer,
  toMessages,
  turnsTaken,
} from './conversation';
import { closeServers, ServerError } from './mcp/connections';
import { openTranscript } from './opening';
import { failed, Step, storageFailure, type Next } from './step';
import { summarize } from './summarize';
import { describeCall } from './tools';
import { loadContext, type AnswerEntry, type Entry, type Start } from './transcript';

/** Of the model's context window; the rest is room for an answer. A smaller window shows itself by a rejection. */
const FULL_AT = 0.8;

const THOUGHT_TOO_LONG = 'Your last turn went wholly on thinking, which is lost. Think less, and take one small step.';

export async function takeTurn(host: Host, input: TurnInput): Promise<Metered<AgentStep>> {
  const { attempt, agent, head, messages } = input;
  const step = new Step(host, attempt, `turn/${safeName(JSON.stringify([head, messages]))}`, agent);
  const turn = new Turn(step, input);
  const result = await step
    .once(
      () => turn.take(),
      (result) => result.ok && result.value.next.kind !== 'limited',
    )
    .catch((error): Metered<AgentStep> => ({
      ok: true,
      value: step.end(head ?? '', failureBy(step, error)),
      usage: turn.usage,
    }));
  if (result.ok && ['done', 'failed'].includes(result.value.next.kind)) await closeServers(step, agent);
  return result;
}

function failureBy(step: Step, error: unknown): Next {
  if (!(error instanceof ServerError)) return storageFailure(error);
  return step.signal.aborted ? step.outOfTime(error.message) : { kind: 'failed', failure: error.failure };
}

class Turn {
  usage = NO_USAGE;
  /** The context up to `input.head`; empty before the first turn. */
  private stored: Entry[] = [];
  /** What goes between that and the model's answer. */
  private added: Entry[] = [];

  constructor(
    private readonly step: Step,
    private readonly input: TurnInput,
  ) {}

  async take(): Promise<Metered<AgentStep>> {
    const { step, input } = this;
    await this.prepare();
    const obstacle = this.obstacle();
    if (obstacle) return this.end([], obstacle);

    const context = this.context;
    const last = lastAnswer(context);
    const inputTokens = last && last.contextTokens + estimateTokens(context.slice(context.lastIndexOf(last) + 1));
    const { window } = limitsOf(modelOf(step, input));
    if (last?.unfinished === 'full' || (inputTokens ?? 0) > window * FULL_AT) return this.startAfresh();

    const [{ system, tools }] = context;
    const messages = toMessages(context);
    const result = await consult(step, input, { system, tools, messages, inputTokens, caches: true });
    this.usage = result.usage;
    if (!result.ok) return result;
    if (result.value.kind === 'answered') return this.record(result.value);
    if (
      result.value.kind === 'rejected' &&
      /image|multimodal|vision/i.test(result.value.error) &&
      hasNewImages(context)
    ) {
      const text = step.clean(`The images in these results cannot be shown to you. ${result.value.error}`);
      return this.end([{ type: 'nudge', text, hidesImages: true }], { kind: 'turn' }, `[images] ${text}`);
    }
    // With no answer in the context there is nothing that a summary could shorten.
    return result.value.kind === 'too-long' && last ? this.startAfresh() : this.end([], failureOf(step, result.value));
  }

  private get context(): [Start, ...Entry[]] {
    return [...this.stored, ...this.added] as [Start, ...Entry[]];
  }

  private async prepare(): Promise<void> {
    const { step, input } = this;
    if (input.head) this.stored = await loadContext(step.host.blobs, input.head);
    else if (input.brief) this.added.push(await openTranscript(step, input.agent, input.brief));
    else throw new MissingBlobError('The agent has neither a transcript nor a brief to start one from.');

    this.added.push(...closeCalls(this.stored, 'You were interrupted. This call may or may not have taken effect.'));
    for (const text of input.messages) if (text.trim()) this.added.push({ type: 'message', text: step.clean(text) });

    const last = this.context.at(-1);
    if (last?.type !== 'answer' || (last.unfinished === 'paused' && last.content.length > 0)) return;
    const text =
      last.unfinished && last.content.length > 0
        ? 'Your answer was cut off. Go on from exactly where it stopped.'
        : 'Go on.';
    this.added.push({ type: 'nudge', text: onlyThought(last) ? THOUGHT_TOO_LONG : text });
  }

  private obstacle(): Next | undefined {
    const { agent, attempt } = this.input;
    if (!statSync(attempt.cwd, { throwIfNoEntry: false })?.isDirectory()) {
      return failed('setup', `The folder ${attempt.cwd} does not exist. Create it, or correct workDir.`);
    }
    if (turnsTaken(this.context) < agent.maxTurns) return undefined;
    const turns = plural(agent.maxTurns, 'turn');
    return failed('turns', `The agent had not finished after ${turns}. Raise its maxTurns, or split the task.`);
  }

  /** A step of its own, so that a crash during the turn that follows does not lose the summary. */
  private async startAfresh(): Promise<Metered<AgentStep>> {
    const context = this.context;
    const allowance = remaining(this.input.allowance, this.usage);
    const result = await summarize(this.step, { ...this.input, allowance }, context);
    this.usage = addUsage(this.usage, result.usage);
    if (!result.ok) return { ...result, usage: this.usage };
    if ('kind' in result.value) return this.end([], result.value);

    // Messages that the agent has not seen yet reach it word for word.
    const unseen = context.slice(context.findLastIndex(({ type }) => type === 'answer'));
    const entries = [result.value, ...unseen.filter(({ type }) => type === 'message')];
    return this.end(entries, { kind: 'turn' }, '[context] It was full; carrying on from a summary.');
  }

  private async record({ content, contextTokens, unfinished }: ModelTurn): Promise<Metered<AgentStep>> {
    const { step } = this;
    const answer: AnswerEntry = { type: 'answer', content, contextTokens, unfinished };
    if (onlyThought(answer) && onlyThought(lastAnswer(this.context))) {
      return this.end(
        [],
        failed('turns', 'Twice in a row, the model spent all its output on thinking. Split the task.'),
      );
    }
    const [call] = callsOf(answer);
    const said = textOfAnswer(answer);
    if (call) return this.end([answer], { kind: 'tool', summary: describeCall(call, step.secrets) }, said);
    if (answer.unfinished) return this.end([answer], { kind: 'turn' }, said);
    const text = step.clean(finalText([...this.context, answer]));
    const output = await step.host.blobs.putOutput(step.attempt.missionId, text);
    return this.end([answer], { kind: 'done', output }, said);
  }

  private async end(entries: Entry[], next: Next, said = ''): Promise<Metered<AgentStep>> {
    const { step } = this;
    const head = await step.append(this.input.head, [...this.added, ...entries]);
    for (const entry of this.added) if (entry.type === 'message') step.log(`[message] ${entry.text}`);
    if (said) step.log(said);
    return { ok: true, value: step.end(head, next), usage: this.usage };
  }
}

function onlyThought(answer: AnswerEntry | undefined): boolean {
  return answer?.unfinished === 'cut' && answer.content.length === 0;
}
