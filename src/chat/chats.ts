// A conversation with the orchestrator model. It lives in the state folder, so it needs no worker and outlasts any process.
import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { lackOf, nextTurn, sendable, type AnswerBlock, type ModelTurn, type ToolCall } from '../models';
import { ConflictError, EnvironmentError, InputError } from '../core/errors';
import { head, oneLine } from '../core/text';
import { addUsage, NO_USAGE } from '../core/usage';
import { usageSchema } from '../core/events/views';
import { ChatStore, type ChatEntry, type ChatStep, type ChatSummary } from './store';
import { withLogStore } from '../store/event-log';
import { secretValues } from '../system/secrets';
import { readFolder, readFolderEnv } from '../spec';
import { yamlSource } from '../spec/yaml-source';
import { messagesOf, systemPrompt } from './context';
import { callTool, toolDefinitions } from './tools';
import type { ChatLibrary, ReadOnlyLibrary } from './library';

export const MAX_MESSAGE = 50_000;
/** Answers of the model to one message, after which it gets no more tools. */
const MAX_STEPS = 12;
const MAX_TOKENS = 16_000;
/** A person is waiting, so an outage is not sat out for long. */
const PATIENCE = 30_000;
const SILENCE = 120_000;

export const chatSummarySchema = z.object({
  sessionId: z.string(),
  title: z.string().optional(),
  createdAt: z.string(),
  updatedAt: z.string(),
});

const messageSchema = z.object({
  messageId: z.string(),
  role: z.enum(['user', 'assistant']),
  text: z.string(),
  ts: z.string(),
});

const proposalSchema = z.object({
  missionId: z.string().describe('The id under which it starts'),
  name: z.string(),
  taskCount: z.number(),
  yaml: z.string(),
  file: z.string(),
  warnings: z.array(z.string()),
});

export const chatViewSchema = chatSummarySchema.extend({
  messages: z.array(messageSchema),
  proposal: proposalSchema.optional().describe('A valid mission that waits to be confirmed or declined'),
  started: z.array(z.string()).describe('The ids of the missions that were confirmed'),
  unanswered: z.boolean().describe('The model has not finished its answer to the last message'),
  usage: usageSchema,
});

export type { ChatSummary };
export type ChatMessage = z.output<typeof messageSchema>;
export type Proposal = z.output<typeof proposalSchema>;
export type ChatView = z.output<typeof chatViewSchema>;

export interface TurnOptions {
  /** Hears each message of the model as soon as it is stored. */
  onMessage?(message: ChatMessage): void;
  onTool?(name: string): void;
}

export class UnknownChatError extends InputError {
  constructor(sessionId: string) {
    super(`There is no chat "${head(sessionId, 200)}". "unknot chat --list" shows those of this folder.`);
  }
}

export class Chats<Mission> {
  private readonly store: ChatStore;

  /** @internal */
  constructor(private readonly unknot: ChatLibrary<Mission>) {
    this.store = new ChatStore(unknot.session.home);
  }

  create(options: { title?: string } = {}): Chat<Mission> {
    const { home, folder } = this.unknot.session;
    const { project } = readFolder(folder).settings;
    const sessionId = `chat-${randomBytes(4).toString('hex')}`;
    const title = oneLine(options.title ?? '', 80) || undefined;
    this.store.create(sessionId, title);
    withLogStore(home, (log) => log.record(project, 'session:created', { sessionId, title }));
    return new Chat(this.unknot, this.store, sessionId);
  }

  /** Latest first. */
  list(): ChatSummary[] {
    return this.store.list();
  }

  get(sessionId: string): Chat<Mission> {
    if (this.store.list(sessionId).length === 0) throw new UnknownChatError(sessionId);
    return new Chat(this.unknot, this.store, sessionId);
  }

  /** Throws unless a message could be answered, so that a caller can know before it stores one. */
  checkKey(): void {
    checkModel(this.unknot);
  }
}

function checkModel(unknot: ReadOnlyLibrary): void {
  const lack = lackOf(readFolder(unknot.session.folder).settings.orchestratorModel, environmentOf(unknot));
  if (lack) throw new InputError(`A chat needs a model: ${lack}.`);
}

export class Chat<Mission> {
  /** @internal */
  constructor(
    private readonly unknot: ChatLibrary<Mission>,
    private readonly store: ChatStore,
    readonly id: string,
  ) {}

  view(): ChatView {
    const entries = this.store.entries(this.id);
    return {
      ...this.store.list(this.id)[0]!,
      messages: entries.flatMap((entry) => this.messageOf(entry) ?? []),
      proposal: proposalIn(entries),
      started: entries.flatMap((entry) =>
        entry.type === 'verdict' && entry.status === 'started' ? entry.missionId : [],
      ),
      unanswered: isUnanswered(entries),
      usage: entries.reduce((sum, entry) => (entry.type === 'answer' ? addUsage(sum, entry.usage) : sum), NO_USAGE),
    };
  }

  /** Returns once the model has answered. If it cannot, the message is kept, and `resume` asks again. */
  async send(text: string, options?: TurnOptions): Promise<ChatView> {
    if (!text.trim()) throw new InputError('The message is empty.');
    if (text.length > MAX_MESSAGE) throw new InputError(`A message may have ${MAX_MESSAGE} characters.`);
    checkModel(this.unknot);
    const entries = this.store.entries(this.id);
    this.closeCalls(entries);
    this.add(entries, { type: 'user', text: this.clean(text) });
    return this.answer(entries, options);
  }

  /** Finishes an answer that a crash or an outage cut short. What the model had said is not asked for again. */
  async resume(options?: TurnOptions): Promise<ChatView> {
    const entries = this.store.entries(this.id);
    this.announce(entries);
    return this.answer(entries, options);
  }

  /** Starts the proposal. Its id is asked for, so that nobody starts a newer one than they have read. */
  async confirm(missionId: string): Promise<Mission> {
    const { yaml, file } = this.openProposal(missionId);
    const mission = await this.unknot.start(yamlSource(yaml, file).value as object, { id: missionId });
    this.settle(missionId, 'started');
    return mission;
  }

  decline(missionId: string): void {
    this.openProposal(missionId);
    this.settle(missionId, 'declined');
  }

  private openProposal(missionId: string): Proposal {
    const proposal = proposalIn(this.store.entries(this.id));
    if (proposal?.missionId === missionId) return proposal;
    const instead = proposal ? `; the open one is ${proposal.missionId}` : '';
    throw new ConflictError(`Chat ${this.id} has no open proposal "${head(missionId, 200)}"${instead}.`);
  }

  private settle(missionId: string, status: 'started' | 'declined'): void {
    const entries = this.store.entries(this.id);
    if (entries.some((entry) => entry.type === 'verdict' && entry.missionId === missionId)) return;
    this.closeCalls(entries);
    this.add(entries, { type: 'verdict', missionId, status });
  }

  private async answer(entries: ChatEntry[], { onMessage, onTool }: TurnOptions = {}): Promise<ChatView> {
    while (isUnanswered(entries)) {
      const calls = openCalls(entries);
      const entry = this.add(entries, await (calls.length > 0 ? this.useTools(calls, onTool) : this.ask(entries)));
      const message = this.messageOf(entry);
      if (message) onMessage?.(message);
    }
    return this.view();
  }

  private async ask(entries: ChatEntry[]): Promise<ChatStep> {
    const { folder, closing } = this.unknot.session;
    const { settings, agents } = readFolder(folder);
    const turn = entries.slice(entries.findLastIndex(({ type }) => type === 'user'));
    const isLast = turn.filter(({ type }) => type === 'answer').length >= MAX_STEPS;
    const request = {
      model: settings.orchestratorModel,
      maxTokens: MAX_TOKENS,
      system: this.clean(systemPrompt(folder, agents)),
      tools: toolDefinitions(),
      forbidsCalls: isLast,
      messages: messagesOf(entries),
      caches: true,
    };
    const terms = { prices: settings.prices, allowance: {}, patienceMs: PATIENCE, silenceMs: SILENCE };
    const result = await nextTurn({ env: environmentOf(this.unknot) }, { ...request, ...terms }, closing.signal);
    if (!result.ok) throw new EnvironmentError('The model could not be called.');
    const { value, usage } = result;
    if (value.kind === 'refusal') return { type: 'answer', content: [{ type: 'text', text: value.error }], usage };
    if (value.kind !== 'answered') {
      const lifts = value.kind === 'limit' && value.resetsAt && new Date(value.resetsAt).toLocaleString();
      const when = lifts ? `The limit lifts at ${lifts}. ` : '';
      throw new EnvironmentError(`${value.error} (${when}The message is kept in ${this.id}.)`);
    }
    return { type: 'answer', content: contentOf(value, !isLast), usage };
  }

  private async useTools(calls: ToolCall[], onTool: TurnOptions['onTool']): Promise<ChatStep> {
    const step: ChatStep = { type: 'results', content: [] };
    for (const { id, name, input } of calls) {
      onTool?.(name);
      const { text, isError, offered } = await callTool(this.unknot, this.id, name, input);
      step.content.push({ type: 'tool_result', tool_use_id: id, content: this.clean(text), is_error: isError });
      step.offered = offered ?? step.offered;
    }
    return step;
  }

  /** The API wants a result for each call, also for those of a turn that was left. */
  private closeCalls(entries: ChatEntry[]): void {
    const content = openCalls(entries).map(
      ({ id }) => ({ type: 'tool_result', tool_use_id: id, content: 'Not carried out.', is_error: true }) as const,
    );
    if (content.length > 0) this.add(entries, { type: 'results', content });
  }

  private add(entries: ChatEntry[], step: ChatStep): ChatEntry {
    const entry = this.store.append(this.id, entries.length, step);
    if (!entry) throw new ConflictError(`Chat ${this.id} went on in another process meanwhile.`);
    entries.push(entry);
    this.announce(entries);
    return entry;
  }

  /** A crash may have come between storing a message and its event, so the latest are offered again under their keys. */
  private announce(entries: ChatEntry[]): void {
    const { home, folder } = this.unknot.session;
    const { project } = readFolder(folder).settings;
    withLogStore(home, (log) => {
      for (const { messageId, role } of entries.slice(-2).flatMap((entry) => this.messageOf(entry) ?? []))
        log.record(project, 'message:added', { sessionId: this.id, messageId, role }, { key: messageId });
    });
  }

  private messageOf(entry: ChatEntry): ChatMessage | undefined {
    const stamp = { messageId: `${this.id}-${entry.position}`, ts: entry.ts };
    if (entry.type === 'user') return { ...stamp, role: 'user', text: entry.text };
    const blocks = entry.type === 'answer' ? entry.content : [];
    const text = blocks.flatMap((block) => (block.type === 'text' ? block.text : [])).join('\n');
    return text ? { ...stamp, role: 'assistant', text } : undefined;
  }

  private clean(text: string): string {
    return sendable(text, secretValues(environmentOf(this.unknot)));
  }
}

function environmentOf({ session }: ReadOnlyLibrary): NodeJS.ProcessEnv {
  return { ...readFolderEnv(session.folder), ...session.env };
}

function contentOf(turn: ModelTurn, mayCall: boolean): AnswerBlock[] {
  // A call that was cut off has only part of its input.
  const isCut = turn.unfinished === 'cut';
  const content = turn.content.filter(({ type }) => type !== 'tool_use' || (mayCall && !isCut));
  if (!isCut && content.some(({ type }) => type === 'text' || type === 'tool_use')) return content;
  return [...content, { type: 'text', text: isCut ? '(The answer was cut off.)' : '(The model gave no answer.)' }];
}

function openCalls(entries: ChatEntry[]): ToolCall[] {
  const last = entries.at(-1);
  return last?.type === 'answer' ? last.content.filter((block) => block.type === 'tool_use') : [];
}

function isUnanswered(entries: ChatEntry[]): boolean {
  const type = entries.at(-1)?.type;
  return type === 'user' || type === 'results' || openCalls(entries).length > 0;
}

/** The latest that the model made, until a person has had their say on it. */
function proposalIn(entries: ChatEntry[]): Proposal | undefined {
  let open: Proposal | undefined;
  for (const entry of entries) {
    if (entry.type === 'results') open = entry.offered ?? open;
    if (entry.type === 'verdict' && entry.missionId === open?.missionId) open = undefined;
  }
  return open;
}
